"""Empirical variograms, and fitting models to them."""
