"""Philox4x32-10 (Salmon et al., 2011) and Box-Muller. Twin of cuda/random.cu."""

from typing import Any

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import bare, exact, inline
from gpufractal.backend.cpu.lanes import (
    AVX512,
    WIDE,
    WIDTH,
    bits_of,
    from_bits,
    interleave,
    load,
    load_wide,
    sqrt,
    start_of,
    store,
)
from gpufractal.backend.cpu.shuffle import work_array
from gpufractal.backend.cpu.vector_math import U, cos_sin, exp, log, root, sin_pi, small_to_float

_LOW = U(0xFFFFFFFF)
COUNTERS = 128
"""In one pass, so that the work space stays in the first-level cache."""
# Its parts: the first and the second draw of each pair, and each lane's counter and member.
FIRST, SECOND, _COUNTER, _MEMBER, WORK = (k * COUNTERS for k in (0, 2, 4, 5, 6))
# Every step here is a long chain, and only AVX-512 has the registers to overlap four.
_STEP, _load, _root = (WIDE, load_wide, root) if AVX512 else (WIDTH, load, sqrt)


@inline
def philox(c0: Any, c1: Any, c2: Any, c3: Any, k0: Any, k1: Any) -> tuple[Any, Any, Any, Any]:
    """Encrypt counters. Words are held in uint64, where a product needs no widening."""
    for _ in range(10):
        first = (c0 & _LOW) * U(0xD2511F53)
        second = (c2 & _LOW) * U(0xCD9E8D57)
        c0, c1, c2, c3 = (second >> U(32)) ^ (c1 ^ k0), second, (first >> U(32)) ^ (c3 ^ k1), first
        k0 += U(0x9E3779B9)
        k1 += U(0xBB67AE85)
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@inline
def _uniform(word: Any) -> Any:
    return (small_to_float(word) + 0.5) * 2.0**-32


@inline
def deal(work: Host, members: int) -> None:
    """Give neighbouring lanes to so many members."""
    for lane in range(U(COUNTERS)):
        work[U(_COUNTER) + lane] = from_bits(lane // U(members))
        work[U(_MEMBER) + lane] = from_bits(lane % U(members))


@bare
def draw_pairs(
    space: Host, count: int, counter: Any, member: Any, key: Any, stream: Any, normal: bool
) -> None:
    """Each of `count` lanes gives two pairs, `COUNTERS` apart."""
    work, k0, k1 = start_of(space, 0), key & _LOW, key >> U(32)
    for at in range(0, count, _STEP):
        c0 = bits_of(_load(work, _COUNTER + at)) + counter
        c1, zero = bits_of(_load(work, _MEMBER + at)) + member, c0 & U(0)
        w0, w1, w2, w3 = philox(c0, c1, zero | stream & _LOW, zero | stream >> U(32), k0, k1)
        store(work, FIRST + at, _uniform(w0))
        store(work, SECOND + at, from_bits(w1))
        store(work, FIRST + COUNTERS + at, _uniform(w2))
        store(work, SECOND + COUNTERS + at, from_bits(w3))
    for pair in range(0, 2 * COUNTERS, COUNTERS):
        if not normal:
            for at in range(pair, pair + count, _STEP):
                store(work, SECOND + at, _uniform(bits_of(_load(work, SECOND + at))))
            continue
        for at in range(pair, pair + count, _STEP):
            store(work, FIRST + at, _root(log(_load(work, FIRST + at)) * -2.0))
        for at in range(pair, pair + count, _STEP):
            radius, (x, y) = _load(work, FIRST + at), cos_sin(bits_of(_load(work, SECOND + at)))
            store(work, FIRST + at, radius * x)
            store(work, SECOND + at, radius * y)


@exact
def _fill(out: Host, scale: Host, key: Any, stream: Any, member: Any, normal: bool) -> None:
    work, draws = work_array(WORK), work_array(4 * COUNTERS)
    deal(work, 1)
    for row in range(out.shape[0]):
        for start in range(0, out.shape[1], draws.size):
            target = out[row, start : start + draws.size]
            count = -(-target.size // 4)
            draw_pairs(work, count, U(start >> 2), member + U(row), key, stream, normal)
            for at in range(0, count, WIDTH):
                left = interleave(load(work, FIRST + at), load(work, FIRST + COUNTERS + at))
                right = interleave(load(work, SECOND + at), load(work, SECOND + COUNTERS + at))
                for half in range(2):
                    low, high = interleave(left[half], right[half])
                    store(draws, 4 * at + 2 * half * WIDTH, low)
                    store(draws, 4 * at + (2 * half + 1) * WIDTH, high)
            if scale.size:
                factor = scale[start:]
                for i in range(target.size):
                    target[i] = draws[i] * factor[i]
            else:
                for i in range(target.size):
                    target[i] = draws[i]


def random_fill(out: Host, scale: Host, key: int, stream: int, member: int, normal: bool) -> None:
    _fill(out, scale, U(key), U(stream), U(member), normal)


@exact
def extremal_levy(uniforms: Host, alpha: float, out: Host) -> None:
    """Kanter's form of the method of Chambers, Mallows and Stuck (1976)."""
    gap = abs(alpha - 1.0)
    for row in range(out.shape[0]):
        for start in range(0, out.shape[1], 512):
            target = out[row, start : start + 512]
            angle, other = uniforms[row, 0, start:], uniforms[row, 1, start:]
            for i in range(target.size):
                target[i] = -log(other[i])
            if gap == 0.0:
                for i in range(target.size):
                    ratio = sin_pi(angle[i]) / (np.pi * angle[i])
                    target[i] = sin_pi(angle[i] + 0.5) / ratio + log(target[i] * ratio)
                continue
            for i in range(target.size):
                target[i] = (1.0 - alpha) * log(sin_pi(gap * angle[i]) / target[i])
            for i in range(target.size):
                target[i] = min((target[i] - log(sin_pi(angle[i]))) * (1.0 / alpha), 700.0)
            for i in range(target.size):
                target[i] = (alpha - 1.0) / gap * sin_pi(alpha * angle[i]) * exp(target[i])
