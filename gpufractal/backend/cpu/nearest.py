"""The nearest points in a k-d tree; backend/tree.py has its layout. Twin of cuda/nearest.cu.

Successive targets mostly lie close together, so each tries a radius a little over the last one's.
"""

import math

import numpy as np

from gpufractal.backend._protocol import Host, Tree
from gpufractal.backend.cpu.jit import bare, inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import (
    Pointer,
    bits_of,
    fma,
    from_bits,
    load,
    select,
    spread,
    start_of,
    store,
)
from gpufractal.backend.tree import LEAF

U = np.uint64
_COUNTED = 256  # candidates, up to which counting the smaller ones is the quickest way to sort
_DEEPEST = 64


@inline
def _sort(squares: Pointer, labels: Pointer, found: int, keys: Pointer, spare: Pointer) -> None:
    gap = found if found > _COUNTED else 0
    while gap > 1:  # Shell's method
        gap = (gap * 5 >> 4) + (gap < 4) + (gap > 8)
        for i in range(gap, found):
            square, label, j = squares[i], labels[i], i
            while j >= gap and squares[j - gap] > square:
                squares[j], labels[j] = squares[j - gap], labels[j - gap]
                j -= gap
            squares[j], labels[j] = square, label
    count = found if found <= _COUNTED else 0
    for i in range(count):  # the place breaks ties, in the last bits
        keys[i] = from_bits((bits_of(squares[i] + 1e-300) & ~U(_COUNTED - 1)) | U(i))
        keys[2 * _COUNTED + i], spare[i] = squares[i], labels[i]
    for at in range(0, count, 2 * W):
        own, other = load(keys, at), load(keys, at + W)
        below = lower = spread(U(0))
        for i in range(count):
            below = select(own > keys[i], below + U(1), below)
            lower = select(other > keys[i], lower + U(1), lower)
        store(keys, _COUNTED + at, from_bits(below))
        store(keys, _COUNTED + at + W, from_bits(lower))
    for i in range(count):
        rank = np.int64(bits_of(keys[_COUNTED + i]))
        squares[rank], labels[rank] = keys[2 * _COUNTED + i], spare[i]


@inline
def _to_children(boxes: Pointer, ndim: int, target: Pointer) -> tuple[float, float]:
    """Return the squared distances to two boxes in a row. It is NaN for an empty one."""
    left = right = 0.0
    for axis in range(ndim):
        x = target[axis]
        a, b = boxes[axis] - x, x - boxes[ndim + axis]
        c, d = boxes[2 * ndim + axis] - x, x - boxes[3 * ndim + axis]
        a, c = select(a > b, a, b), select(c > d, c, d)
        a, c = select(a < 0.0, 0.0, a), select(c < 0.0, 0.0, c)
        left, right = fma(a, a, left), fma(c, c, right)
    return left, right


@bare
def _search(
    tree: Tree, targets: Host, before: Host, reals: Host, wholes: Host, distance: Host, index: Host
) -> None:
    (leaves, ndim, _), (count, k) = tree.slots.shape, index.shape
    gaps, leaf, keys = (
        start_of(reals, 0),
        start_of(reals, _DEEPEST),
        start_of(reals, _DEEPEST + LEAF),
    )
    pending, spare = start_of(wholes, 0), start_of(wholes, _DEEPEST)
    squares, labels, guess = start_of(keys, 3 * _COUNTED), start_of(spare, _COUNTED), np.inf
    for t in range(count):
        limit, target = (
            start_of(before, t)[0] if before.size else 1 << 62,
            start_of(targets, t * ndim),
        )
        bound, found, depth, attempts = guess, 0, 1, 0
        pending[0], gaps[0] = 1, 0.0
        while True:
            if depth == 0 and found < k and bound < np.inf:
                bound, found, depth = 2.0 * bound if attempts < 2 else np.inf, 0, 1
                pending[0], gaps[0], attempts = 1, 0.0, attempts + 1
            if depth == 0 or found >= 2 * k + LEAF:
                _sort(squares, labels, found, keys, spare)
                if depth == 0:
                    break
                found, bound = k, squares[k - 1]
            depth -= 1
            node, gap = pending[depth], gaps[depth]
            while node < leaves and gap <= bound:
                left, right = _to_children(start_of(tree.boxes, 4 * node * ndim), ndim, target)
                swap = (right < left) | (left != left)
                gap, far = select(swap, right, left), select(swap, left, right)
                pending[depth], gaps[depth] = 2 * node + 1 - swap, far
                depth, node = depth + (far <= bound), 2 * node + swap
            if gap <= bound:
                first = second = spread(0.0)
                for axis in range(ndim):
                    at, x = ((node - leaves) * ndim + axis) * LEAF, target[axis]
                    a, b = load(tree.slots, at) - x, load(tree.slots, at + W) - x
                    first, second = fma(a, a, first), fma(b, b, second)
                store(leaf, 0, first)
                store(leaf, W, second)
                numbers = start_of(tree.labels, (node - leaves) * LEAF)
                for slot in range(LEAF):
                    square, label = leaf[slot], numbers[slot]
                    squares[found], labels[found] = square, label
                    found += (square <= bound) & (label < limit)
        lengths, chosen = start_of(distance, t * k), start_of(index, t * k)
        for i in range(k):
            lengths[i] = select(i < found, squares[i], np.inf)
            chosen[i] = labels[i] * (i < found)
        guess = 1.35 * squares[k - 1] if found >= k else np.inf
        if found >= k and t + 1 < count and not before.size:
            # These neighbours are no farther from the next target than this.
            move = 0.0
            for axis in range(ndim):
                move += (target[ndim + axis] - target[axis]) ** 2
            sure = 1.000001 * (math.sqrt(squares[k - 1]) + math.sqrt(move)) ** 2
            guess = select(sure < guess, sure, guess)


def nearest(tree: Tree, targets: Host, before: Host, distance: Host, index: Host) -> None:
    room = _DEEPEST + 3 * _COUNTED + 2 * index.shape[1] + 4 * LEAF
    _search(tree, targets, before, np.empty(room), np.empty(room, np.int64), distance, index)
    np.sqrt(distance, out=distance)
