"""The forward model in equal steps of second order, and its derivatives on the device."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpufractal.aquifer._flow import Flow
from gpufractal.backend import Array, Backend, Host

_STALE = 0.03  # the change in thickness past which a factorisation is made again


def weights(step: int) -> tuple[float, float, float]:
    """Return those of the new, the last and the older state, in Gear's formula after Euler's."""
    return (1.0, -1.0, 0.0) if step == 1 else (1.5, -2.0, 0.5)


class State(NamedTuple):
    head: Host
    matrix: Any
    """The step's Jacobian, which is the same object while it is near enough."""


def march(
    flow: Flow, head: Host, capacity: Host, steps: Iterator[tuple[Host, Host]]
) -> list[State]:
    """Each step gives its mean source, and the fixed heads at its end."""
    from scipy.sparse.linalg import splu

    states, older, earlier = [State(head, None)], head, 0.0 * head
    matrix, frozen = None, head
    for step, (source, edge) in enumerate(steps, 1):
        (new, last, old), head = weights(step), states[-1].head
        # The same formula on the volume added so far, so that no water is lost between steps.
        source, earlier = new * source - old * earlier, source
        previous, older, head = (
            -(last * head + old * older) / new,
            head,
            np.where(flow.free, head, edge),
        )
        for turn in range(9):
            if (step <= 2 and not turn) or np.abs(
                (head - frozen) / (head - flow.base)
            ).max() > _STALE:
                matrix, frozen = flow.jacobian(head, new * capacity), head
                solve = splu(matrix.tocsc(), "MMD_AT_PLUS_A").solve
            change = solve(
                flow.free
                * (flow.gain(head) + flow.area * source - new * capacity * (head - previous))
            )
            size = np.abs(change / (head - flow.base)).max()
            if size < 0.5:
                head = head + change
            if size < 1e-8:
                break
            if not size < 0.5 or turn == 8:
                head = flow.solve(head, previous, new * capacity, source)
                break
        states.append(State(head, matrix))
    return states


class LineSolver:
    """Solves a five-point system for many right-hand sides, by dense blocks of one grid line."""

    def __init__(self, backend: Backend, matrix: Any, shape: tuple[int, ...]) -> None:
        (lines, n), self._xp = shape, backend.xp
        below, above = (matrix.diagonal(k).reshape(lines - 1, n) for k in (-n, n))
        inverses, rows = np.empty((lines, n, n)), matrix.tocsr()
        for k in range(lines):
            block = rows[k * n : (k + 1) * n, k * n : (k + 1) * n].toarray()
            inverses[k] = np.linalg.inv(
                block - below[k - 1, :, None] * inverses[k - 1] * above[k - 1] if k else block
            )
        parts = inverses, below[..., None], inverses[:-1] * above[:, None]
        self._inverses, self._below, self._back = map(backend.asarray, parts)

    def __call__(self, right: Array) -> Array:
        """It overwrites `right`, (nodes, columns)."""
        x = right.reshape(*self._inverses.shape[:2], -1)
        for k in range(len(x)):
            x[k] = self._inverses[k] @ (x[k] - self._below[k - 1] * x[k - 1] if k else x[k])
        for k in reversed(range(len(x) - 1)):
            x[k] -= self._back[k] @ x[k + 1]
        return right


def product(backend: Backend, matrix: Any, dense: Array) -> Array:
    """Multiply by a sparse matrix from the host."""
    if backend.xp is np:
        return matrix @ dense
    rows, out = matrix.tocsr(), backend.xp.empty((matrix.shape[0], dense.shape[1]))
    parts = backend.asarray(rows.indptr, np.int64), backend.asarray(rows.indices, np.int32)
    backend.kernels.sparse_product(*parts, backend.asarray(rows.data), backend.asarray(dense), out)
    return out


def in_time(days: Host, start: float, step: float, steps: int) -> Host:
    """Return the weights, (days, steps + 1), of quadratic interpolation among the states."""
    place = (days - start) / step
    middle = np.clip(np.rint(place), 1, steps - 1).astype(int)
    t, out = place - middle, np.zeros((len(days), steps + 1))
    for k, share in enumerate((t * (t - 1) / 2, 1 - t**2, t * (t + 1) / 2), -1):
        out[np.arange(len(days)), middle + k] = share
    return out
