"""What turns a few formulas into a family: its PyMC variable, its kernels and its checks."""
