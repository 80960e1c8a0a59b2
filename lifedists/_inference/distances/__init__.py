"""Estimators that bring a fitted distribution closest to the ordered failures."""
