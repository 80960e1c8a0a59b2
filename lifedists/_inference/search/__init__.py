"""The search for maxima and modes, and along profiles, ridges and edges."""
