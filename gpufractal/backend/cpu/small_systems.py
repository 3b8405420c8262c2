"""Small bordered systems, one in each lane; linalg/bordered.py has the algebra.

Every operation is a full vector one. Vectors are offsets into one work array, counted in doubles,
which starts with the packed lower triangle of the matrix.
"""

from typing import Any

from gpufractal.backend.cpu.jit import inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import Pointer, fma, load, magnitude, select, spread, sqrt, store

_DEPENDENT = 1e-16  # squared share of a basis function that is new


@inline
def packed(i: int) -> int:
    return (i * (i + 1) >> 1) * W


@inline
def dot(space: Pointer, a: int, b: int, n: int) -> Any:
    even = odd = spread(0.0)
    for i in range(0, (n - 1) * W, 2 * W):
        even = fma(load(space, a + i), load(space, b + i), even)
        odd = fma(load(space, a + i + W), load(space, b + i + W), odd)
    if n & 1:
        even = fma(load(space, a + (n - 1) * W), load(space, b + (n - 1) * W), even)
    return even + odd


@inline
def add_multiple(space: Pointer, a: int, factor: Any, b: int, n: int) -> None:
    for i in range(0, n * W, W):
        store(space, a + i, fma(factor, load(space, b + i), load(space, a + i)))


@inline
def multiply(space: Pointer, a: int, factor: Any, n: int) -> None:
    for i in range(0, n * W, W):
        store(space, a + i, factor * load(space, a + i))


@inline
def orthonormalize(space: Pointer, q: int, border: int, n: int, p: int, r: int) -> Any:
    """Gram-Schmidt, twice over, which the border follows. Return 1 where it worked, else 0."""
    worked = spread(1.0)
    for c in range(p):
        column = q + c * n * W
        before = dot(space, column, column, n)
        for step in range(2 * c):
            e = step - c * (step >= c)
            overlap = 0.0 - dot(space, column, q + e * n * W, n)
            add_multiple(space, column, overlap, q + e * n * W, n)
            add_multiple(space, border + c * r * W, overlap, border + e * r * W, r)
        after = dot(space, column, column, n)
        worked = select(after > before * _DEPENDENT, worked, 0.0)
        multiply(space, column, 1.0 / sqrt(after), n)
        multiply(space, border + c * r * W, 1.0 / sqrt(after), r)
    return worked


@inline
def project(space: Pointer, q: int, kq: int, work: int, n: int, p: int, used: Any) -> Any:
    """Replace K by P K P + alpha Q Q', fill kq with K Q, and return the size of K."""
    size = spread(0.0)
    for at in range(0, packed(n), W):
        entry = magnitude(load(space, at))
        size = select(entry > size, entry, size)
    size = select(size > 0.0, size, 1.0)
    for c in range(p):
        column, product = q + c * n * W, kq + c * n * W
        for i in range(n):
            store(space, product + i * W, dot(space, packed(i), column, i + 1))
            add_multiple(space, product, load(space, column + i * W), packed(i), i)
    for c in range(p):
        column, product = q + c * n * W, kq + c * n * W
        for i in range(0, n * W, W):
            store(space, work + i, size * load(space, column + i) * 0.5 - load(space, product + i))
        for other in range(q, q + p * n * W, n * W):
            add_multiple(space, work, dot(space, product, other, n) * 0.5, other, n)
        for i in range(n):
            qi, ui, row = load(space, column + i * W), load(space, work + i * W), packed(i)
            for j in range(0, (i + 1) * W, W):
                entry = fma(ui, load(space, column + j), load(space, row + j))
                store(space, row + j, fma(qi, load(space, work + j), entry))
    for i in range(n):
        store(space, packed(i) + i * W, select(used > i, load(space, packed(i) + i * W), size))
    return size


@inline
def _forward(space: Pointer, b: int, n: int) -> None:
    """Solve L y = b in place. The diagonal holds reciprocals."""
    for j in range(n):
        row = packed(j)
        rest = load(space, b + j * W) - dot(space, row, b, j)
        store(space, b + j * W, rest * load(space, row + j * W))


@inline
def cholesky(space: Pointer, n: int, size: Any, floor: float) -> Any:
    """Factor in place, a column at a time, and return the least pivot that was not dropped."""
    lowest = size
    for j in range(n):
        row, at = packed(j), j * W
        pivot = load(space, row + at) - dot(space, row, row, j)
        kept = pivot > size * floor
        lowest = select(kept, select(pivot < lowest, pivot, lowest), lowest * (floor > 0.0))
        inverse = select(kept, 1.0 / sqrt(pivot), 0.0)
        store(space, row + at, inverse)
        # Four rows share each load of the pivot row, and hide one another's latency.
        for i in range(j + 1, n, 4):
            r0, r1 = packed(i), packed(i + (i + 1 < n))
            r2, r3 = packed(i + 2 * (i + 2 < n)), packed(i + 3 * (i + 3 < n))
            s0 = s1 = s2 = s3 = spread(0.0)
            for m in range(0, at, W):
                shared = load(space, row + m)
                s0, s1 = fma(shared, load(space, r0 + m), s0), fma(shared, load(space, r1 + m), s1)
                s2, s3 = fma(shared, load(space, r2 + m), s2), fma(shared, load(space, r3 + m), s3)
            s0, s1 = load(space, r0 + at) - s0, load(space, r1 + at) - s1
            s2, s3 = load(space, r2 + at) - s2, load(space, r3 + at) - s3
            store(space, r0 + at, s0 * inverse)
            store(space, r1 + at, s1 * inverse)
            store(space, r2 + at, s2 * inverse)
            store(space, r3 + at, s3 * inverse)
    return lowest


@inline
def solve(space: Pointer, q: int, kq: int, rhs: int, border: int, n: int, p: int, r: int) -> Any:
    """Turn the right-hand side into weights, and return the fall in variance."""
    work, step = rhs + n * W, n * W
    for at in range(work, work + step, W):
        store(space, at, spread(0.0))
    # `work` gets the least weights that meet the constraints, and `rhs` their residual.
    for c in range(p):
        add_multiple(space, work, load(space, border + c * r * W), q + c * step, n)
    fall = dot(space, work, rhs, n)
    for c in range(p):
        add_multiple(space, rhs, 0.0 - load(space, border + c * r * W), kq + c * step, n)
    fall += dot(space, work, rhs, n)
    for column in range(q, q + p * step, step):
        add_multiple(space, rhs, 0.0 - dot(space, rhs, column, n), column, n)
    _forward(space, rhs, n)
    fall += dot(space, rhs, rhs, n)
    for i in range(n - 1, -1, -1):
        multiply(space, rhs + i * W, load(space, packed(i) + i * W), 1)
        add_multiple(space, rhs, 0.0 - load(space, rhs + i * W), packed(i), i)
    for column in range(q, q + p * step, step):  # a dropped pivot leaves some of the trend
        add_multiple(space, rhs, 0.0 - dot(space, rhs, column, n), column, n)
    add_multiple(space, rhs, spread(1.0), work, n)
    return fall
