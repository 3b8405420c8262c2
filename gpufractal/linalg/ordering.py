"""Points in order from coarse to fine."""

import numpy as np

from gpufractal.backend import Host


def z_codes(cells: Host, bits: int) -> Host:
    """Interleave the bits of whole coordinates, (n, ndim), with the first axis lowest."""
    n, ndim = cells.shape
    # Eight bits at a time, each moved `ndim` places from the last.
    spread = (np.arange(256)[:, None] >> np.arange(8) & 1) @ (1 << ndim * np.arange(8))
    codes = np.zeros(n, np.int64)
    for axis in range(ndim):
        for shift in range(0, bits, 8):
            codes |= spread[cells[:, axis] >> shift & 255] << ndim * shift + axis
    return codes


def coarse_to_fine(points: Host) -> tuple[Host, Host]:
    """Return an order whose every start is spread over the survey, and a Z-curve's ranks.

    A point's level is that of the largest cell of a quadtree in which it comes first. The order
    depends on the places alone, and not on how the rows were listed.
    """
    (n, ndim), low = points.shape, points.min(axis=0)
    bits = min(52 // ndim, 26)
    cells = ((points - low) * ((2**bits - 1) / (np.ptp(points, axis=0).max() or 1))).astype(
        np.int64
    )
    codes = z_codes(cells, bits)
    curve = np.argsort(codes, kind="stable")
    codes = codes[curve]
    level = np.append(bits + 1, (np.frexp(codes[1:] ^ codes[:-1])[1] + ndim - 1) // ndim)
    scattered = np.arange(n) * ((5**0.5 - 1) / 2) % 1.0
    ranks = np.argsort(scattered - level)
    return curve[ranks], ranks
