"""The checks behind the notes."""
