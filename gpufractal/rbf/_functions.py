"""SciPy's radial functions, with SciPy's signs, and their derivatives."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host, Radial
from gpufractal.backend.radial import Profile, Term, pack
from gpufractal.linalg.problem import Sums
from gpufractal.models.table import tabulate


class RadialFunction(NamedTuple):
    """phi(u), for u = epsilon r."""

    profile: Profile
    sign: float
    power: float
    least_degree: int
    """The polynomial degree from which the system is positive definite."""
    shaped: bool
    """Whether epsilon changes the interpolant."""
    slope: Callable[[Any, Array], Array]
    """phi'(u) / u, from the namespace and u > 0."""
    bend: Callable[[Any, Array], Array]
    """phi''(u)."""

    def term(self, epsilon: float) -> Term:
        return Term(self.profile, self.sign, 1.0 / epsilon, self.power)


# fmt: off
FUNCTIONS = {
    "linear": RadialFunction(
        Profile.ODD_POWER, -1.0, 1, 0, False, lambda xp, u: -1.0 / u, lambda xp, u: 0.0 * u),
    "thin_plate_spline": RadialFunction(
        Profile.THIN_PLATE, 1.0, 0, 1, False,
        lambda xp, u: 2.0 * xp.log(u) + 1.0, lambda xp, u: 2.0 * xp.log(u) + 3.0),
    "cubic": RadialFunction(
        Profile.ODD_POWER, 1.0, 3, 1, False, lambda xp, u: 3.0 * u, lambda xp, u: 6.0 * u),
    "quintic": RadialFunction(
        Profile.ODD_POWER, -1.0, 5, 2, False,
        lambda xp, u: -5.0 * u * u * u, lambda xp, u: -20.0 * u * u * u),
    "multiquadric": RadialFunction(
        Profile.MULTIQUADRIC, -1.0, 0, 0, True,
        lambda xp, u: -1.0 / xp.sqrt(1.0 + u * u), lambda xp, u: -((1.0 + u * u) ** -1.5)),
    "inverse_multiquadric": RadialFunction(
        Profile.INVERSE_MULTIQUADRIC, 1.0, 0, -1, True,
        lambda xp, u: -((1.0 + u * u) ** -1.5),
        lambda xp, u: (2.0 * u * u - 1.0) * (1.0 + u * u) ** -2.5),
    "inverse_quadratic": RadialFunction(
        Profile.INVERSE_QUADRATIC, 1.0, 0, -1, True,
        lambda xp, u: -2.0 / (1.0 + u * u) ** 2,
        lambda xp, u: (6.0 * u * u - 2.0) / (1.0 + u * u) ** 3),
    "gaussian": RadialFunction(
        Profile.GAUSSIAN, 1.0, 0, -1, True,
        lambda xp, u: -2.0 * xp.exp(-u * u), lambda xp, u: (4.0 * u * u - 2.0) * xp.exp(-u * u)),
}
# fmt: on

_SINGULAR_AT_DATA = ("linear", "thin_plate_spline")


class _Derivative:
    def __init__(self, backend: Backend, kernel: str, epsilon: float, ndim: int) -> None:
        self._backend, self._name, self._epsilon, self._ndim = backend, kernel, epsilon, ndim
        self._function = FUNCTIONS[kernel]
        self._distance = pack(backend, [Term(Profile.ODD_POWER, 1.0, 1.0 / epsilon, 1)])

    def _tabulated(self, function: Callable[[Host], Host]) -> Radial:
        """Return a function of u, times epsilon^2, as one that the kernels can sum."""
        at_zero = 0.0 if self._name in _SINGULAR_AT_DATA else float(function(np.zeros(1))[0])
        table = tabulate(function, step=0.125, top=60.0)
        terms = [
            Term(Profile.TABULATED, self._epsilon**2, 1.0 / self._epsilon, table=table),
            Term(Profile.NUGGET, self._epsilon**2 * (at_zero - 1.0)),
        ]
        return pack(self._backend, terms)

    def _scaled_distances(self, targets: Array, points: Array) -> Array:
        u = self._backend.xp.empty((targets.shape[1], points.shape[1]))
        self._backend.kernels.radial_matrix(self._distance, targets, points, u)
        return u


class Gradient(_Derivative):
    """A `linalg.problem.Functional`. At a datum, the linear kernel's own cone adds nothing."""

    def __init__(self, backend: Backend, kernel: str, epsilon: float, ndim: int) -> None:
        super().__init__(backend, kernel, epsilon, ndim)
        self.size = ndim

    def kernel(self, targets: Array, points: Array, out: Array) -> None:
        xp = self._backend.xp
        u = xp.maximum(self._scaled_distances(targets, points), 1e-200)
        xp.subtract(targets[:, :, None], points[:, None, :], out=out)
        out *= self._function.slope(xp, u) * self._epsilon**2

    def border(self, trend: Callable[..., Array], targets: Array) -> Array:
        parts = [trend(targets, derivative=(axis, 1)) for axis in range(self._ndim)]
        return self._backend.xp.stack(parts, axis=1)

    def summed(self, sums: Sums, targets: Array, points: Array, weights: Array) -> Array:
        """The lag is the target less the point, and each of those is a factor of one side."""
        xp, centre = self._backend.xp, points.mean(axis=1, keepdims=True)
        moments = xp.concatenate([weights, *(weights * x for x in points - centre)])
        found = sums(self._tabulated(partial(self._function.slope, np)), targets, moments)
        found = found.reshape(len(found), -1, len(weights)).transpose(1, 0, 2)
        return (targets - centre)[:, :, None] * found[0] - found[1:]


class Laplacian(_Derivative):
    """A `linalg.problem.Functional`."""

    size = 1

    def kernel(self, targets: Array, points: Array, out: Array) -> None:
        xp = self._backend.xp
        u = self._scaled_distances(targets, points)
        self._require_apart(self._name in _SINGULAR_AT_DATA and float(u.min()) == 0)
        out[0] = self._of(xp, u) * self._epsilon**2

    def _of(self, xp: Any, u: Array) -> Array:
        return self._function.bend(xp, u) + (self._ndim - 1) * self._function.slope(xp, u)

    def _require_apart(self, touches: bool) -> None:
        if touches:
            raise ValueError(
                f"The Laplacian of the {self._name} kernel is infinite at a data point, and x "
                "holds one. Use a smoother kernel, such as 'multiquadric' or 'quintic'."
            )

    def summed(self, sums: Sums, targets: Array, points: Array, weights: Array) -> Array:
        if self._name in _SINGULAR_AT_DATA:
            nugget = pack(self._backend, [Term(Profile.NUGGET, 1.0)])
            ones = self._backend.xp.ones((1, points.shape[1]))
            self._require_apart(bool(sums(nugget, targets, ones).any()))
        return sums(self._tabulated(partial(self._of, np)), targets, weights)[None]

    def border(self, trend: Callable[..., Array], targets: Array) -> Array:
        parts = [trend(targets, derivative=(axis, 2)) for axis in range(self._ndim)]
        return sum(parts[1:], parts[0])[:, None]
