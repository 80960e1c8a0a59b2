"""The checks behind the notes: a module for each, and ``review``, which gathers them."""
