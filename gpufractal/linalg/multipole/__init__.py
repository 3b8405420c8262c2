"""Sums of any radial function over many points in linear time (Fong and Darve, 2009)."""

from gpufractal.linalg.multipole._product import FINEST, FastProduct

__all__ = ["FINEST", "FastProduct"]
