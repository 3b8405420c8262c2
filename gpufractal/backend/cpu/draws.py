"""`Fused.draw`: eight members' modes are drawn straight into the lanes of their transform.

It gives the bits that `random_fill` and `irfft` give in turn.
"""

from typing import Any

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu import fft
from gpufractal.backend.cpu.fft import ELEMENT, Plan, get, put
from gpufractal.backend.cpu.inverse_fft import finish_lanes, short_rows
from gpufractal.backend.cpu.jit import exact
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import load
from gpufractal.backend.cpu.random import (
    COUNTERS,
    FIRST,
    SECOND,
    WORK,
    deal,
    draw_pairs,
    random_fill,
)
from gpufractal.backend.cpu.series import running_sum
from gpufractal.backend.cpu.shuffle import work_array
from gpufractal.backend.cpu.vector_math import U
from gpufractal.backend.fusion import Draws

_MODES = 2 * COUNTERS // W  # in one pass


@exact
def _in_lanes(scale: Host, plan: Plan, key: Any, stream: Any, member: Any, out: Host) -> None:
    modes, work, rounded = plan.order.size, work_array(WORK), np.empty(ELEMENT, out.dtype)
    z = work_array(modes * ELEMENT)
    deal(work, W)
    for first in range(0, len(out), W):
        for start in range(0, modes, _MODES):
            count = min(_MODES, modes - start)
            lanes = (count + 1) // 2 * W
            draw_pairs(work, lanes, U(start // 2), member + U(first), key, stream, True)
            for k in range(count):
                at, mode = (k & 1) * COUNTERS + (k >> 1) * W, U(2 * (start + k))
                real = load(work, FIRST + at) * scale[mode]
                put(rounded, 0, real, load(work, SECOND + at) * scale[mode + U(1)])
                real, imaginary = get(rounded, 0)
                put(z, (start + k) * ELEMENT, real, imaginary)
        finish_lanes(z, plan, first, out)


def draw(draws: Draws, out: Host) -> None:
    scale, key, stream, member, rows, n, integrate = draws
    noise = np.empty((rows, n - 1), out.dtype) if integrate else out
    if rows > 2:
        _in_lanes(scale, fft.plan(scale.size // 2 - 1), U(key), U(stream), U(member), noise)
    else:  # the other lanes would draw for nothing
        modes = np.empty((rows, scale.size), out.dtype)
        random_fill(modes, scale, key, stream, member, True)
        short_rows(modes, scale.size - 2, noise)
    if integrate:
        running_sum(noise, out)
