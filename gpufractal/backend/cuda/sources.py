"""The CUDA source files and the kernels in each."""

from importlib import resources

OPTIONS = ("--std=c++17",)
BLOCK = 128
"""Threads in a block, for every kernel. common.cuh sizes shared memory by the same number."""

_HEADERS = dict.fromkeys(("radial", "pairs", "local"), ("radial.cuh",))


def _both(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}<{real}>" for name in names for real in ("float", "double"))


KERNELS = {
    "random": (*_both("random_fill"), "extremal_levy"),
    "series": (
        *_both("standardize", "taper_segments", "power_sum", "bin_sums"),
        "curve_minimum",
    ),
    "windows": ("window_statistics",),
    "radial": ("radial_matrix", "radial_product"),
    "pairs": ("pair_sums",),
    "local": ("local_weights",),
}


def source(unit: str) -> str:
    """Join a unit to its headers, so that CuPy's disk cache sees a change in either."""
    folder = resources.files(__package__)
    names = ("common.cuh", *_HEADERS.get(unit, ()), f"{unit}.cu")
    return "\n".join(folder.joinpath(name).read_text(encoding="utf-8") for name in names)
