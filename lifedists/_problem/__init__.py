"""A model as one compiled problem: its parameters, parts, prior and quantities."""
