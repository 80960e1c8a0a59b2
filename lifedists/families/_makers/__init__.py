"""Makers of families: each takes families, and gives a new one."""
