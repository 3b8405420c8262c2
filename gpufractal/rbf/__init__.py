"""Radial basis function interpolation."""
