"""K that fits the flow equation at all the nodes at once, under a prior; then the porosity.

The equation is divided by K, so that its least certain term, the curvature of the heads, cannot be
silenced by a small K. Interpolation flattens that term beside the sources, which would make K
large instead. So their ratio is an unknown of its own, and the anchor alone sets the level of K.
"""

import numpy as np

from gpufractal._errors import warn
from gpufractal._message import InPython, Message
from gpufractal.aquifer._inversion import Group, Unknowns, invert
from gpufractal.aquifer._nodes import Conditions
from gpufractal.aquifer._prior import Modes, chosen_prior, extent, remainder, spread_out
from gpufractal.aquifer._record import Area
from gpufractal.aquifer._result import Flag, Identification, constrained, quantile_maps
from gpufractal.backend import Array, Backend, Host, Placement
from gpufractal.inputs.grid import Grid

_MOST_NODES, _MODES = 700, 220
_DEVIATION, _POROSITY, _POROSITY_DOUBT = 0.7, 0.2, 0.1
_INDEPENDENT = 0.15  # equations that a well is worth, as their errors are smooth in space


def _without_rates(rate: Host, x: Host) -> Host:
    """Eliminate each node's porosity from (p, nodes, columns)."""
    along = (rate / np.maximum(np.linalg.norm(rate, axis=0), 1e-300))[..., None]
    return x - along * (along * x).sum(axis=0)


def _jackknife(replicates: list[Host]) -> Host:
    """Return each node's error variance."""
    return (len(replicates) - 1) * np.var(replicates, axis=0).reshape(
        *replicates[0].shape[:2], -1
    ).mean(axis=(0, 2))


class _Equations:
    """Their errors are judged by how they change when some of the wells are left out."""

    def __init__(
        self, folds: list[Conditions], modes: list[Host], anchor: Host, count: float
    ) -> None:
        self._terms, self._anchor, self._modes, terms = folds[0], anchor, modes[0], folds[0]
        self._slopes = terms.along_x[..., None] * modes[1] + terms.along_y[..., None] * modes[2]
        errors = _jackknife(
            [_without_rates(x.rate, (x.source + x.curvature)[..., None]) for x in folds]
        )
        errors += np.median(errors) + (1e-6 * np.abs(terms.curvature).max()) ** 2 + 1e-200
        self._trust, self.count, self.least_error = errors**-0.5, count, 1.0
        blur = np.median(_jackknife([x.curvature for x in folds])) / (
            np.mean(terms.curvature**2) + 1e-200
        )
        self.unknowns = Unknowns(
            mean=Group(1, 2.0),
            k=Group(len(anchor) - 1, _DEVIATION),
            ratio=Group(1, float(np.clip(3 * blur**0.5, 1e-6, 2.0))),
        )

    def _weighted(self, x: Host) -> Host:
        return (_without_rates(self._terms.rate, x) * self._trust[:, None]).reshape(-1, x.shape[2])

    def residuals(self, theta: Host) -> Host:
        self._supplied = -self._terms.source * np.exp(theta[-1] - self._modes @ theta[:-1])
        errors = self._supplied - self._terms.curvature - self._slopes @ theta[:-1]
        return np.append(self._weighted(errors[..., None]), -self._anchor @ theta[:-1])

    def jacobian(self, backend: Backend) -> Array:
        supplied = self._supplied[..., None]
        rows = self._weighted(np.dstack([self._slopes + supplied * self._modes, -supplied]))
        return backend.asarray(np.vstack([rows, np.append(self._anchor, 0.0)]))

    def exact(self, variances: Host) -> Host:
        return 1e-8 + variances[-2] * remainder(self._anchor[None, 1:])


def _porosity(terms: Conditions, log_k: Host, slopes: Host, inside: Host) -> tuple[Host, Host]:
    """Return each node's logit and its variance, drawn towards the aquifer's by its own error."""
    flow = terms.curvature + terms.along_x * slopes[0] + terms.along_y * slopes[1]
    gain, weight = (
        np.exp(log_k) * flow + terms.source,
        np.maximum((terms.rate**2).sum(axis=0), 1e-300),
    )
    own = (gain * terms.rate).sum(axis=0) / weight
    squares = ((gain - own * terms.rate) ** 2).sum(axis=0) / (len(gain) - 1)
    error = (squares + np.median(squares[inside])) / 2 / weight
    share = _POROSITY_DOUBT**2 / (_POROSITY_DOUBT**2 + np.median(error[inside]) / 10)
    usual = np.clip(_POROSITY + share * (np.median(own[inside]) - _POROSITY), 0.01, 0.6)
    trust = 1 / (1 + error / (0.3 * usual) ** 2)
    return usual + trust * (own - usual), trust * error


def well_spacing(area: Area, wells: Host) -> float:
    return float(np.sqrt(area.inside.sum() * np.prod(area.grid.spacing) / len(wells)))


def least_squares(
    where: Placement,
    area: Area,
    wells: Host,
    folds: list[Host],
    condition: Host,
    anchor: tuple[int, float],
    chances: Host | None,
) -> Identification:
    """`folds` are (5, p, nodes), from all the wells and then from most."""
    backend, grid, inside = where.backend, area.grid, np.flatnonzero(area.inside)
    every, step = grid.points, 1e-4 * extent(grid.points)
    # Modes of a wider box have no ripples at the edge, which slopes would feel.
    low, high = every[inside].min(axis=0), every[inside].max(axis=0)
    size = 1.5 * (high - low) + extent(every[inside]) / 20
    spacing = float(np.sqrt(size.prod() / (2 * _MODES)))
    box = Grid(np.ceil(size / spacing).astype(int).tolist(), spacing=spacing).points
    basis = Modes(
        backend,
        chosen_prior(None, every[inside]),
        box - box.mean(axis=0) + (low + high) / 2,
        _MODES,
    )

    def modes(points: Host) -> list[Host]:
        slopes = [(basis(points + d) - basis(points - d)) / (2 * step) for d in step * np.eye(2)]
        return [
            np.column_stack([np.full(len(x), k == 0), x])
            for k, x in enumerate([basis(points), *slopes])
        ]

    rows = inside[spread_out(every[inside], _MOST_NODES)]
    own = [Conditions(*terms[:, :, rows]) for terms in folds]
    own = [terms._replace(source=terms.source / anchor[1]) for terms in own]
    worth = min(_INDEPENDENT * len(wells), len(rows))
    equations = _Equations(own, modes(every[rows]), modes(every[anchor[0], None])[0][0], worth)
    start = np.zeros(equations.unknowns.size)
    found = invert(backend, equations, start, equations.residuals(start), lambda share: None)

    (log_k, variance, before), slopes = np.full((3, grid.size), np.nan), np.zeros((2, grid.size))
    for part in np.array_split(inside, -(-len(inside) // 4096)):
        at, *along = modes(every[part])
        log_k[part], slopes[:, part] = (
            np.log(anchor[1]) + at @ found.theta[:-1],
            along @ found.theta[:-1],
        )
        rest = found.variances[-2] * remainder(at[:, 1:])
        variance[part] = ((at @ found.covariance[:-1, :-1]) * at).sum(axis=1) + rest
        before[part] = at[:, 1:] ** 2 @ found.variances[1:-1] + rest
    porosity, doubt = _porosity(Conditions(*folds[0]), log_k, slopes, inside)
    loose, wrong = (
        ~constrained(variance, before) & area.inside.ravel(),
        (porosity <= 0) | (porosity >= 1),
    )
    flags = (
        loose * Flag.UNCONSTRAINED
        + wrong * Flag.POROSITY
        + ~area.inside.ravel() * Flag.UNIDENTIFIED
    )
    if (count := np.count_nonzero(flags[inside])) > len(inside) / 2:
        advice = InPython(
            " The result's `valid` marks the others; `calibrate` makes more of the same heads."
        )
        warn(Message(f"The data do not constrain {count} of the {len(inside)} nodes.", advice))
    results = [np.exp(log_k), porosity, condition, flags.astype(np.uint8)]
    if chances is not None:
        results += [
            np.exp(quantile_maps(log_k, variance, chances)),
            quantile_maps(porosity, doubt, chances),
        ]
    return Identification(*(where.deliver(x.reshape(*x.shape[:-1], *grid.shape)) for x in results))
