"""Whittle's fit and its diagnosis for the series that raise no question. Twin of cuda/screen.cu."""

import math

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import bare, inline, summing
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import (
    count_up,
    fma,
    load,
    load_wide,
    select,
    spread,
    start_of,
    store,
    total,
)
from gpufractal.backend.cpu.vector_math import log, root
from gpufractal.backend.fusion import Rule

(_WIDTH, _FIRST, _STEP, _SHIFT, _WEIGHT, _FREEDOM, _LIMIT, _PEAK) = list(map(int, Rule))[:8]
(_MARGIN, _CLEAR, _OUTRIGHT, _SURE, _ODDS, _DISGUISE, _ROUGHNESS, _KURTOSIS, _RULES) = list(
    map(int, Rule)
)[8:]
_NODES, _TESTS, _STENCIL, _SEVEN = 32, 5, 7, np.uint64(7)  # the nodes fill one wide load
_SHAPES, _GAIN, _OFFSET, _BIN_WIDTH = 33, 38, 39, 40
_REACHES, _SAGS, _STDERR, _NODE_WIDTH = 5, 10, 15, 16


@bare
def _fit(tables: Host, at: int, power: Host, work: Host) -> tuple[float, float, float, float]:
    """Return the position among the nodes, H, its standard error, and the cost."""
    rows, own, rules = start_of(tables, at), start_of(work, 0), start_of(tables, _RULES)
    sums = load_wide(rows, 0) * power[0]
    for b in range(1, power.size):
        sums = fma(load_wide(rows, b * _BIN_WIDTH), start_of(power, 0)[b], sums)
    store(own, 0, sums)
    best, least = 0, own[0]
    for k in range(_NODES):
        best, least = select(own[k] < least, k, best), select(own[k] < least, own[k], least)
    centre, inverse = min(max(best, 3), _NODES - 4), 1 / least
    own[_NODES] = least
    store(own, _NODES, select(count_up() < _SEVEN, log(load(own, centre - 3) * inverse), 0.0))
    for p in range(_STENCIL):
        own[p] = total(load(rules, p * _STENCIL) * load(own, _NODES))
    t, level = float(best - centre), 0.0
    low, high = max(best - 1, 0) - centre, min(best + 1, _NODES - 1) - centre
    for turn in range(6):
        slope = bend = level = 0.0
        for p in range(_STENCIL - 1, -1, -1):
            bend, slope, level = fma(bend, t, slope), fma(slope, t, level), fma(level, t, own[p])
        if turn == 5 or not bend > 0:
            break
        before, t = t, min(max(t - 0.5 * slope / bend, low), high)
        if abs(t - before) < 1e-8:  # the next step would be its square
            break
    position = centre + t if t == t else 0.0
    hurst = tables[_WIDTH] * math.log1p(math.exp(tables[_FIRST] + tables[_STEP] * position))
    below = min(int(position), _NODES - 2)
    node = at + power.size * _BIN_WIDTH + below * _NODE_WIDTH + _STDERR
    stderr = _between(tables, node, _NODE_WIDTH, position - below)
    return position, hurst - tables[_SHIFT], stderr, tables[_WEIGHT] * (level - math.log(inverse))


@inline
def _between(tables: Host, at: int, apart: int, past: float) -> float:
    return tables[np.uint64(at)] * (1 - past) + tables[np.uint64(at + apart)] * past


@bare
def _misfit(tables: Host, at: int, power: Host, position: float, work: Host) -> float:
    """Return the reduced chi-square of a series that passes every test, and otherwise -1."""
    below, whole, squares, peak = min(int(position), _NODES - 2), 0.0, 0.0, 0.0
    past, scores, bins = position - below, spread(0.0), power.size
    rows, own, given = start_of(tables, at), start_of(work, 0), start_of(power, 0)
    for b in range(bins):
        own[b] = given[b] * _between(tables, at + b * _BIN_WIDTH + below, 1, past)
        whole += own[b]
        scores = fma(load(rows, b * _BIN_WIDTH + _SHAPES), own[b], scores)
    scores = scores * (1 / whole)
    for b in range(0, bins, W):
        store(own, b, root(root(load(own, b) * (1 / whole))))
    for b in range(bins):
        score = rows[b * _BIN_WIDTH + _GAIN] * own[b] - rows[b * _BIN_WIDTH + _OFFSET]
        squares, peak = squares + score * score, select(score > peak, score, peak)
    store(work, 0, scores)
    sound = peak <= tables[_PEAK] and squares / tables[_FREEDOM] <= tables[_LIMIT]
    node = at + power.size * _BIN_WIDTH + below * _NODE_WIDTH
    for k in range(_TESTS):
        score = work[k] - 4 * past * (1 - past) * tables[node + _SAGS + k]
        score -= _between(tables, node + k, _NODE_WIDTH, past)
        sound &= abs(score) <= _between(tables, node + _REACHES + k, _NODE_WIDTH, past)
    return squares / tables[_FREEDOM] if sound and 0.01 < position < _NODES - 1.01 else -1.0


@summing
def screen(
    tables: Host, kinds: int, sums: Host, summary: Host, numbers: Host, verdict: Host
) -> None:
    bins, first, either = sums.shape[2], _RULES + _STENCIL**2, kinds == 3
    second, work = (
        first + either * (bins * _BIN_WIDTH + _NODES * _NODE_WIDTH),
        np.zeros(bins + 2 * _NODES),
    )
    for row in range(sums.shape[1]):
        noise = _fit(tables, first, sums[int(kinds == 2), row], work)
        motion = _fit(tables, second, sums[1, row], work) if either else noise
        gain, clear = noise[3] - motion[3], motion[1] > tables[_CLEAR] * motion[2]
        moving = (gain > tables[_MARGIN] and clear) or gain > tables[_OUTRIGHT] or kinds == 2
        own, rival = motion if moving else noise, noise if moving else motion
        misfit = _misfit(tables, second if moving else first, sums[int(moving), row], own[0], work)
        plain = (
            misfit >= 0
            and summary[0, row] > tables[_ROUGHNESS]
            and summary[2, row] <= tables[_KURTOSIS]
        )
        if either and moving:
            plain &= gain >= tables[_SURE] and motion[1] >= tables[_DISGUISE]
        verdict[row] = (plain and gain == gain) * (1 + moving)
        lost = max(2 * tables[_ODDS] * gain if moving else -2 * gain, 0.0)
        numbers[0, row], numbers[1, row], numbers[2, row], numbers[3, row] = (
            own[1],
            own[2],
            misfit,
            np.nan,
        )
        numbers[4, row], numbers[5, row] = rival[1] + (either and not moving), rival[2]
        numbers[6, row] = lost if either and (moving or clear) else np.inf
