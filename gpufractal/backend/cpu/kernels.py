"""The CPU bodies of `protocol.Kernels`."""

from gpufractal.backend.cpu.boxes import box_moments, box_values
from gpufractal.backend.cpu.local import local_weights
from gpufractal.backend.cpu.nearest import nearest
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
from gpufractal.backend.cpu.sparse import draw_classes, sparse_product, substitute
from gpufractal.backend.cpu.windows import window_statistics

__all__ = [
    "bin_sums",
    "box_moments",
    "box_values",
    "curve_minimum",
    "draw_classes",
    "extremal_levy",
    "local_weights",
    "nearest",
    "pair_sums",
    "power_sum",
    "radial_matrix",
    "radial_product",
    "random_fill",
    "sparse_product",
    "standardize",
    "substitute",
    "taper_segments",
    "window_statistics",
]
