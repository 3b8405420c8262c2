"""Gauss-Newton with a Gaussian prior, whose variances maximise the evidence (MacKay, 1992)."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gpufractal.backend import Array, Backend, Host, to_numpy

_MOST_STEPS, _SETTLED, _ANNEALING = 30, 0.5, 0.3


class Group(NamedTuple):
    """Unknowns with one prior deviation, whose log variance is uncertain by `doubt`."""

    size: int
    deviation: float
    doubt: float = 0.0
    tilt: Host | None = None
    """A pattern that may be added to the log variances, in an uncertain amount."""


class Unknowns:
    def __init__(self, **groups: Group) -> None:
        stops = np.cumsum([group.size for group in groups.values()]).tolist()
        self.size = stops[-1]
        self.at = {
            name: slice(stop - g.size, stop)
            for (name, g), stop in zip(groups.items(), stops, strict=True)
        }
        self.logs, columns = np.zeros(self.size), [np.zeros(self.size)]
        for name, group in groups.items():
            self.logs[self.at[name]] = 2 * np.log(group.deviation)
            for pattern in (group.doubt, None if group.tilt is None else 0.5 * group.tilt):
                if pattern is not None and np.any(pattern):
                    columns.append(np.zeros(self.size))
                    columns[-1][self.at[name]] = pattern
        self.patterns = np.transpose(columns)
        """Each has a standard normal coefficient."""


class Problem(Protocol):
    """Residuals are data less model. The first have one unknown variance, and are worth `count`
    independent ones. The last are `exact`.
    """

    unknowns: Unknowns
    count: float
    least_error: float

    def residuals(self, theta: Host) -> Host | None:
        """Return None where the model has no solution."""

    def jacobian(self, backend: Backend) -> Array:
        """Of the model, (residuals, unknowns), where `residuals` was last called."""

    def exact(self, variances: Host) -> Host:
        """Return the error variances of the last residuals, which are known."""


class Posterior(NamedTuple):
    theta: Host
    covariance: Host
    variances: Host
    """Of the prior."""
    error: float
    settled: bool


class _Linear:
    """The problem near one point, as normal equations."""

    def __init__(
        self, backend: Backend, problem: Problem, theta: Host, residuals: Host, first: int
    ):
        self._backend, jacobian = backend, problem.jacobian(backend)
        data = backend.asarray(residuals) + jacobian @ backend.asarray(theta)
        self._own, self._known = (jacobian[:first], data[:first]), (jacobian[first:], data[first:])
        self._normal = backend.gram(backend.asarray(jacobian[:first].T))

    def solve(self, variances: Host, noise: float, exact: Host) -> tuple[Host, Host, float]:
        """Return the mean and covariance, in units of the prior, and the squared misfit."""
        backend, xp = self._backend, self._backend.xp
        (jacobian, data), (rows, known) = self._own, self._known
        scale, weighted = backend.asarray(np.sqrt(variances)), rows.T / backend.asarray(exact)
        precision = (self._normal / noise + weighted @ rows) * scale * scale[:, None]
        factor = backend.cholesky(backend.asarray(precision + xp.eye(len(scale))))
        if factor is None:
            raise np.linalg.LinAlgError(
                "The heads are fitted too closely; give a larger head_error"
            )
        covariance = backend.gram(backend.solve_triangular(factor, xp.eye(len(scale))))
        mean = covariance @ (scale * (data @ jacobian / noise + weighted @ known))
        misfit = data - jacobian @ (mean * scale)
        return to_numpy(mean), to_numpy(covariance), float(misfit @ misfit)


def _scored(patterns: Host, amounts: Host, mean: Host, covariance: Host) -> Host:
    """Take one step of Fisher's scoring in the log variances."""
    gradient = (mean**2 + covariance.diagonal() - 1) @ patterns / 2 - amounts
    information = patterns.T @ (np.eye(len(mean)) - covariance) ** 2 @ patterns / 2
    step = np.linalg.solve(information + np.eye(len(amounts)), gradient)
    return amounts + step / max(np.abs(patterns @ step).max() / 2, 1.0)


def invert(
    backend: Backend, problem: Problem, theta: Host, residuals: Host, show: Callable[[float], None]
) -> Posterior:
    """The error that it assumes falls gradually, so that early steps are short and smooth."""
    unknowns, amounts = problem.unknowns, np.zeros(problem.unknowns.patterns.shape[1])
    variances = np.exp(unknowns.logs)
    first = len(residuals) - len(problem.exact(variances))
    weight, least = problem.count / first, problem.least_error**2

    def cost(theta: Host, residuals: Host | None) -> float:
        if residuals is None:
            return np.inf
        errors = np.append(np.full(first, noise / weight), problem.exact(variances))
        return float(np.sum(residuals**2 / errors) + np.sum(theta**2 / variances))

    noise = max(float(np.mean(residuals[:first] ** 2)), least)
    for step in range(_MOST_STEPS):
        linear, before = _Linear(backend, problem, theta, residuals, first), noise
        floor = max(least, min(before, float(np.mean(residuals[:first] ** 2))) * _ANNEALING**2)
        for turn in range(3):
            mean, covariance, misfit = linear.solve(
                variances, noise / weight, problem.exact(variances)
            )
            if turn < 2:
                free = first - (len(mean) - covariance.trace())
                noise = max(misfit / max(free, 0.1 * first), floor)
                if step:
                    amounts = _scored(unknowns.patterns, amounts, mean, covariance)
                    variances = np.exp(unknowns.logs + unknowns.patterns @ amounts)
        scale, start, gain = np.sqrt(variances), cost(theta, residuals), 0.0
        for share in 0.5 ** np.arange(7):
            moved = theta + share * (mean * scale - theta)
            if (found := problem.residuals(moved)) is not None and cost(moved, found) < start:
                theta, residuals, gain = moved, found, start - cost(moved, found)
                break
        else:
            problem.residuals(theta)
        show(1 - 0.8 ** (step + 1))
        if settled := step > 1 and gain < _SETTLED + 1e-3 * start and noise > 0.8 * before:
            break
    return Posterior(theta, covariance * scale * scale[:, None], variances, noise**0.5, settled)
