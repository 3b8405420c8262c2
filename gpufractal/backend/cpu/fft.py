"""A complex FFT of eight sequences at once, one in each lane, for lengths 2^a 3^b 5^c.

NumPy's FFT is built for SSE2, and cannot be fused with the work around it. Element e of a work
array has its real lanes at `ELEMENT * e`, and its imaginary lanes after them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend._cache import cached_table
from gpufractal.backend._lengths import fast_length
from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import bare, inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import fma, load, store

ELEMENT = 2 * W
LONGEST = 1 << 14
"""Past this many elements the work array leaves the cache."""
_FIRST_LEVEL = 128  # elements that stay in the first-level cache
_SIN_60 = math.sqrt(0.75)
_COS_72, _SIN_72 = math.cos(0.4 * math.pi), math.sin(0.4 * math.pi)
_COS_144, _SIN_144 = math.cos(0.8 * math.pi), math.sin(0.8 * math.pi)


class Plan(NamedTuple):
    radices: Host
    roots: Host
    """exp(-pi i k / m) for k below 2 m: the odd ones serve a real transform of length 2 m."""
    order: Host
    """The offset at which `transform` leaves each frequency; entry m repeats entry 0."""


def suits(n: int) -> bool:
    """Tell whether a real transform of length n can be done here."""
    return n % 2 == 0 and 8 <= n // 2 <= LONGEST and fast_length(n) == n


@cached_table
def plan(m: int) -> Plan:
    radices: list[int] = []
    rest = m
    for radix in (4, 2, 3, 5):
        while rest % radix == 0:
            radices.insert(0, radix)
            rest //= radix
    order, digits, span = np.zeros(m + 1, np.int64), np.arange(m + 1), m
    for radix in radices:
        span //= radix
        order += digits % radix * span * ELEMENT
        digits //= radix
    return Plan(np.array(radices), np.exp(-1j * np.pi * np.arange(2 * m) / m), order)


@inline
def get(z: Host, at: int) -> tuple[Any, Any]:
    return load(z, at), load(z, at + W)


@inline
def put(z: Host, at: int, real: Any, imaginary: Any) -> None:
    store(z, at, real)
    store(z, at + W, imaginary)


@inline
def turned(real: Any, imaginary: Any, root: complex) -> tuple[Any, Any]:
    return fma(real, root.real, imaginary * -root.imag), fma(real, root.imag, imaginary * root.real)


@inline
def _put_turned(z: Host, at: int, real: Any, imaginary: Any, roots: Host, power: int) -> None:
    if power:
        real, imaginary = turned(real, imaginary, roots[np.uint64(power)])
    put(z, at, real, imaginary)


@inline
def _four(z: Host, at: int, gap: int, roots: Host, power: int) -> None:
    (ar, ai), (cr, ci) = get(z, at), get(z, at + 2 * gap)
    ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
    (br, bi), (dr, di) = get(z, at + gap), get(z, at + 3 * gap)
    br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
    put(z, at, ar + br, ai + bi)
    _put_turned(z, at + 2 * gap, ar - br, ai - bi, roots, 2 * power)
    _put_turned(z, at + gap, cr + di, ci - dr, roots, power)
    _put_turned(z, at + 3 * gap, cr - di, ci + dr, roots, 3 * power)


@inline
def _two(z: Host, at: int, gap: int, roots: Host, power: int) -> None:
    (ar, ai), (br, bi) = get(z, at), get(z, at + gap)
    put(z, at, ar + br, ai + bi)
    _put_turned(z, at + gap, ar - br, ai - bi, roots, power)


@inline
def _three(z: Host, at: int, gap: int, roots: Host, power: int) -> None:
    (ar, ai), (br, bi), (cr, ci) = get(z, at), get(z, at + gap), get(z, at + 2 * gap)
    br, bi, cr, ci = br + cr, bi + ci, (br - cr) * _SIN_60, (bi - ci) * _SIN_60
    put(z, at, ar + br, ai + bi)
    ar, ai = fma(br, -0.5, ar), fma(bi, -0.5, ai)
    _put_turned(z, at + gap, ar + ci, ai - cr, roots, power)
    _put_turned(z, at + 2 * gap, ar - ci, ai + cr, roots, 2 * power)


@inline
def _five(z: Host, at: int, gap: int, roots: Host, power: int) -> None:
    (ar, ai), (br, bi), (er, ei) = get(z, at), get(z, at + gap), get(z, at + 4 * gap)
    (cr, ci), (dr, di) = get(z, at + 2 * gap), get(z, at + 3 * gap)
    br, bi, er, ei = br + er, bi + ei, br - er, bi - ei
    cr, ci, dr, di = cr + dr, ci + di, cr - dr, ci - di
    put(z, at, ar + br + cr, ai + bi + ci)
    for q, c1, c2, s1, s2 in (
        (1, _COS_72, _COS_144, _SIN_72, _SIN_144),
        (2, _COS_144, _COS_72, _SIN_144, -_SIN_72),
    ):
        pr, pi = fma(br, c1, fma(cr, c2, ar)), fma(bi, c1, fma(ci, c2, ai))
        qr, qi = fma(er, s1, dr * s2), fma(ei, s1, di * s2)
        _put_turned(z, at + q * gap, pr + qi, pi - qr, roots, q * power)
        _put_turned(z, at + (5 - q) * gap, pr - qi, pi + qr, roots, (5 - q) * power)


@bare
def _pass(z: Host, roots: Host, radix: int, span: int, start: int, stop: int) -> None:
    """Split each run of `span` elements, from `start` to `stop`, into `radix` shorter ones."""
    count, step = span // radix, roots.size // span
    gap = count * ELEMENT
    for base in range(start * ELEMENT, stop * ELEMENT, span * ELEMENT):
        if radix == 4:
            for j in range(count):
                _four(z, base + j * ELEMENT, gap, roots, j * step)
        elif radix == 2:
            for j in range(count):
                _two(z, base + j * ELEMENT, gap, roots, j * step)
        elif radix == 3:
            for j in range(count):
                _three(z, base + j * ELEMENT, gap, roots, j * step)
        else:
            for j in range(count):
                _five(z, base + j * ELEMENT, gap, roots, j * step)


@bare
def transform(z: Host, plan: Plan) -> None:
    """Transform forward in place, by decimation in frequency, without scaling or reordering."""
    m = span = plan.order.size - 1
    done = 0
    while span > _FIRST_LEVEL:
        _pass(z, plan.roots, plan.radices[done], span, 0, m)
        span, done = span // plan.radices[done], done + 1
    for start in range(0, m, span):
        inner = span
        for stage in range(done, plan.radices.size):
            _pass(z, plan.roots, plan.radices[stage], inner, start, start + span)
            inner //= plan.radices[stage]
