"""What a user gets back: fits, posteriors, forecasts and tables."""
