"""How many neighbours stand in for all the data, in the variances of an iterative system."""

import numpy as np

from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal.backend import Host, host_backend
from gpufractal.backend.tree import Neighbours
from gpufractal.kriging._sites import TargetSites

FOR_POINTS, _MOST, _MARGIN = 64, 1024, 16


def for_blocks(points: Host, targets: TargetSites, offsets: Host) -> int:
    """Return a count that covers nine blocks in ten, and a margin around them."""
    if not targets.count or len(points) <= FOR_POINTS:
        return FOR_POINTS
    rows = np.unique(np.linspace(0, targets.count - 1, 200).astype(int))
    centres, most = targets.coordinates(host_backend(), rows).T, min(_MOST, len(points))
    distances = Neighbours(host_backend(), points)(centres, most)[0]
    reach = np.linalg.norm(offsets, axis=1).max() + distances[:, _MARGIN, None]
    needed = int(np.quantile((distances <= reach).sum(axis=1), 0.9))
    if needed >= _MOST:
        warn(
            Message(
                f"The variances of these blocks are too large: they come from {_MOST} neighbours, "
                "and the blocks span more data. Simulate and average, or pass ",
                Option("solver", "dense"),
                ".",
            )
        )
    return min(FOR_POINTS * -(-needed // FOR_POINTS), _MOST)
