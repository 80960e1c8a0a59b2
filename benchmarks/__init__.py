"""Speed and memory, as ratios to the peers in the same run: `make bench`."""
