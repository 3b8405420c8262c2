"""The heads at the wells as a function of the unknowns, and its Jacobian."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from gpufractal.aquifer._flow import DryError, Flow
from gpufractal.aquifer._inversion import Group, Unknowns
from gpufractal.aquifer._marching import LineSolver, State, in_time, march, product, weights
from gpufractal.aquifer._prior import remainder
from gpufractal.aquifer._record import Record
from gpufractal.aquifer._unknown_heads import unknown_heads
from gpufractal.backend import Array, Backend, Host

_MEASUREMENT = 0.05  # the error of a measured ln K
_LEAK = 1e-6  # over the storage in one step; it gives a closed aquifer a steady state


class Maps(NamedTuple):
    """ln K and logit n: first guesses, and modes, of which the first is constant."""

    log_k: Host
    logit_n: Host
    k_modes: Host
    n_modes: Host
    deviation: float = 0.7
    tilt: Host | None = None


class Run(NamedTuple):
    flow: Flow
    porosity: Host
    steady: Host
    states: list[State]


class HeadModel:
    """A run starts steady under a blend of the first and the mean stresses, plus a field."""

    def __init__(self, record: Record, maps: Maps, error: float, steps: int) -> None:
        self.record, self.maps, self.least_error, self.steps = record, maps, error, steps
        self.step = (record.days[-1] - record.start) / steps
        self._heads = heads = unknown_heads(record)
        self._seen = ~np.isnan(record.heads)
        self.count = float(self._seen.sum())
        self._wells = record.area.within("wells", record.wells)
        self._measured = record.area.within("known points", record.measured[0])
        read = np.ma.masked_invalid(record.heads)
        relief, swing = float(read.std()) + error, float(read.std(axis=0).mean()) + error
        k, n = maps.k_modes.shape[1], maps.n_modes.shape[1]
        self.unknowns = Unknowns(
            k_mean=Group(min(k, 1), 2.0),
            k=Group(max(k - 1, 0), maps.deviation, 2.0, maps.tilt),
            n_mean=Group(min(n, 1), 0.7),
            n=Group(max(n - 1, 0), 0.25, 1.0),
            blend=Group(1, 0.5),
            initial=Group(heads.initial.shape[1], swing if record.fixed.any() else relief, 3.0),
            edge=Group(heads.edge.shape[1], relief / 2, 2.0),
            moving=Group(heads.moving_at(0.0).shape[1], swing / 2, 4.0),
            wells=Group(len(record.wells), 2 * error, 3.0),
        )
        self.k, self.n = slice(0, k), slice(k, k + n)
        self._last: Run | None = None
        self._first, self._mean = (
            record.recharge.mean(record.start, stop) - record.pumping.mean(record.start, stop)
            for stop in (record.start + 1e-6 * self.step, record.days[-1])
        )
        if not record.fixed.any():
            area = Flow(
                record.area.grid, np.ones(record.base.shape), record.base, record.fixed
            ).area
            for source in (self._first, self._mean):
                source -= np.average(source, weights=area * record.area.inside.ravel())

    def _edge(self, record: Record, theta: Host, day: float) -> Host:
        heads, at = self._heads, self.unknowns.at
        given = record.boundary
        if given is not None and (day >= given.days[0] or self.record.boundary is not None):
            return np.where(record.fixed.ravel(), given.at(day), heads.plane)
        return (
            heads.plane
            + heads.edge @ theta[at["edge"]]
            + heads.moving_at(day) @ theta[at["moving"]]
        )

    def run(self, theta: Host, record: Record, steps: int) -> Run:
        maps, at, start, plane = self.maps, self.unknowns.at, self.record.start, self._heads.plane
        k, n = (
            np.exp(maps.log_k + maps.k_modes @ theta[self.k]),
            expit(maps.logit_n + maps.n_modes @ theta[self.n]),
        )
        flow = Flow(record.area.grid, k, record.base, record.fixed, record.area.inside)

        def wet(head: Host) -> Host:
            if not (head > flow.base).all():
                raise DryError("The aquifer runs dry: a head lies below its base.")
            return head

        def stresses() -> Iterator[tuple[Host, Host]]:
            for stop in start + self.step * np.arange(1, steps + 1):
                span = stop - self.step, stop
                yield (
                    record.recharge.mean(*span) - record.pumping.mean(*span),
                    wet(self._edge(record, theta, stop)),
                )

        source = self._first + (0.5 + theta[at["blend"]]) * (self._mean - self._first)
        steady = flow.solve(
            wet(self._edge(record, theta, start)), plane, _LEAK * flow.area / self.step, source
        )
        head = wet(steady + self._heads.initial @ theta[at["initial"]])
        return Run(flow, n, steady, march(flow, head, n * flow.area / self.step, stresses()))

    def heads(self, theta: Host, record: Record, days: Host) -> Host:
        steps = max(int(np.ceil((days[-1] - self.record.start) / self.step - 1e-9)), self.steps)
        self._last = self.run(theta, record, steps)
        return in_time(days, self.record.start, self.step, steps) @ [
            state.head for state in self._last.states
        ]

    def residuals(self, theta: Host) -> Host | None:
        record = self.record
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                heads = self.heads(theta, record, record.days) @ self._wells.T
        except (DryError, FloatingPointError):
            return None
        log_k = self._measured @ (self.maps.log_k + self.maps.k_modes @ theta[self.k])
        misfit = record.heads - heads - theta[self.unknowns.at["wells"]]
        return np.append(misfit[self._seen], record.measured[1] - log_k)

    def unresolved(self, variances: Host) -> Host:
        """Return the variance of ln K that the modes leave out, at each node."""
        finest = variances[self.k][-1] if self.k.stop > 1 else self.maps.deviation**2
        return finest * remainder(self.maps.k_modes[:, 1:])

    def exact(self, variances: Host) -> Host:
        return _MEASUREMENT**2 + self._measured @ self.unresolved(variances)

    def _derivatives(self, backend: Backend) -> Iterator[Array]:
        """Yield those of every node's head, step by step."""
        assert self._last is not None
        (flow, n, steady, states), heads, at, xp = (
            self._last,
            self._heads,
            self.unknowns.at,
            backend.xp,
        )
        shape, free, move = self.record.base.shape, flow.free, backend.asarray
        k_modes, n_modes, edge = map(move, (self.maps.k_modes, self.maps.n_modes, heads.edge))
        capacity = move((n * flow.area * free / self.step)[:, None])

        def forced(right: Array, head: Host, step: int) -> Array:
            right[:, self.k] += product(backend, flow.by_log_conductivity(head), k_modes)
            right[:, at["edge"]] = right[:, at["edge"]] + edge
            right[:, at["moving"]] += move(heads.moving_at(self.record.start + step * self.step))
            return right

        now = xp.zeros((len(free), at["wells"].start))
        now[:, at["blend"]] = move((flow.area * free * (self._mean - self._first))[:, None])
        matrix = flow.jacobian(steady, _LEAK * flow.area / self.step)
        now = LineSolver(backend, matrix, shape)(forced(now, steady, 0))
        now[:, at["initial"]] = move(heads.initial)
        older = now.copy()
        yield now
        for step, state in enumerate(states[1:], 1):
            if state.matrix is not matrix:
                matrix, solve = state.matrix, LineSolver(backend, state.matrix, shape)
            new, last, old = weights(step)
            rise = (
                new * state.head
                + last * states[step - 1].head
                + old * states[max(step - 2, 0)].head
            )
            older *= old / last
            older += now
            older *= -last * capacity
            older[:, self.n] -= capacity * move(((1 - n) * rise)[:, None]) * n_modes
            now, older = solve(forced(older, state.head, step)), now
            yield now

    def jacobian(self, backend: Backend) -> Array:
        xp, record, wells = backend.xp, self.record, self.unknowns.at["wells"]
        shares = in_time(record.days, record.start, self.step, self.steps)
        dates, numbers = np.nonzero(self._seen)
        out = xp.zeros((len(dates) + len(record.measured[1]), self.unknowns.size))
        for step, derivative in enumerate(self._derivatives(backend)):
            if (rows := np.flatnonzero(shares[dates, step])).size:
                own = self._wells[numbers[rows]] * shares[dates[rows], step][:, None]
                out[backend.asarray(rows), : wells.start] += product(
                    backend, own.tocsr(), derivative
                )
        out[: len(dates), wells] = backend.asarray(numbers[:, None] == np.arange(len(record.wells)))
        out[len(dates) :, self.k] = backend.asarray(self._measured @ self.maps.k_modes)
        return out
