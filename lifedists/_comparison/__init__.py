"""Many estimates of one model side by side: by method, and by prior."""
