"""One model for every group of a table, such as each part number of a fleet."""
