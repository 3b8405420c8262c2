"""The CPU bodies of `protocol.Kernels`."""

from gpufractal.backend.cpu.local import local_weights
from gpufractal.backend.cpu.pairs import pair_sums
from gpufractal.backend.cpu.radial import radial_matrix, radial_product
from gpufractal.backend.cpu.random import extremal_levy, random_fill
from gpufractal.backend.cpu.series import (
    bin_sums,
    curve_minimum,
    power_sum,
    standardize,
    taper_segments,
)
from gpufractal.backend.cpu.windows import window_statistics

__all__ = [
    "bin_sums",
    "curve_minimum",
    "extremal_levy",
    "local_weights",
    "pair_sums",
    "power_sum",
    "radial_matrix",
    "radial_product",
    "random_fill",
    "standardize",
    "taper_segments",
    "window_statistics",
]
