"""What can be estimated, each as a function of the parameters."""
