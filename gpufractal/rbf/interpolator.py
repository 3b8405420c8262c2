"""`RBFInterpolator`."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal.backend import Array, Host, Placement, Scratch, host_backend, to_numpy
from gpufractal.backend.fitted import Fitted
from gpufractal.backend.worth import Work, interpolation
from gpufractal.inputs.masks import Masked
from gpufractal.inputs.scattered import merge_duplicates, read_samples
from gpufractal.inputs.targets import Targets
from gpufractal.linalg.failures import SolveFailures
from gpufractal.linalg.iterative import Choice
from gpufractal.linalg.problem import Functional, Sites
from gpufractal.linalg.wild import warn_of_wild
from gpufractal.rbf._functions import FUNCTIONS, Gradient, Laplacian
from gpufractal.rbf.system import RBFSystem, Recipe

_WILD = 5.0  # times the range of the data, outside it. A spline may overshoot a little by design.


def _number(name: str, value: Any) -> float:
    """Take whatever SciPy's `float(value)` does."""
    try:
        return float(to_numpy(value).item())
    except (TypeError, ValueError) as error:
        kind = ValueError if isinstance(value, str) else TypeError
        raise kind(f"{name} must be a single real number, got {value!r}") from error


def _whole(name: str, value: Any, least: int) -> int:
    """Drop any fraction, as SciPy does."""
    return _checks.integer(name, int(_checks.real(name, _number(name, value))), least)


def _check_epsilon(epsilon: float | str | None, kernel: str) -> float | None:
    shaped = FUNCTIONS[kernel].shaped
    if epsilon is None and shaped:
        raise ValueError(f"The {kernel} kernel needs epsilon: give an inverse length, or 'auto'")
    if epsilon is None or (isinstance(epsilon, str) and epsilon == "auto"):
        return None if shaped else 1.0
    # Every kernel depends on |epsilon r| alone.
    return _checks.positive("epsilon", abs(_number("epsilon", epsilon)))


def _check_degree(degree: int | None, kernel: str) -> int:
    least = FUNCTIONS[kernel].least_degree
    if degree is None:
        return max(least, 0)
    degree = _whole("degree", degree, -1)
    if -1 < degree < least:
        warn(
            f"With the {kernel} kernel and a degree below {least} the interpolant may not be "
            "unique, and smoothing may behave oddly.",
            UserWarning,
        )
    return degree


class RBFInterpolator(Fitted[RBFSystem]):
    """Interpolate scattered data by radial basis functions, with SciPy's arguments and answers.

    The interpolant is ``sum_j w_j phi(epsilon |x - y_j|) + polynomial(x)``.

    Parameters
    ----------
    y : array_like
        Data points, ``(n, ndim)``, or ``(n,)`` in 1-D.
    d : array_like
        Values, ``(n, ...)``, real or complex. All share one factorisation.
    neighbors : int, optional
        Use only this many nearest points for each target. A target whose neighbours do not
        determine the polynomial is NaN, with one warning for the call. With as many as there are
        points, or ``inf``, it is the global interpolant.
    smoothing : float or array_like
        Added to the diagonal; 0 interpolates exactly.
    kernel : str
        ``"linear"``, ``"thin_plate_spline"``, ``"cubic"``, ``"quintic"``, ``"multiquadric"``,
        ``"inverse_multiquadric"``, ``"inverse_quadratic"`` or ``"gaussian"``.
    epsilon : float or "auto", optional
        Inverse length scale, which the last four kernels need. ``"auto"`` takes the least
        leave-one-out error among well-conditioned systems, at the cost of some twenty fits.
    degree : int, optional
        Of the polynomial; -1 for none. By default the least that the kernel needs, or 0.
    duplicates : {"raise", "mean"}
        What to do with different values at one point where there is no smoothing.
    nan_policy : {"raise", "omit"}
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional
    sectors : int, optional
        Share the `neighbors` out among this many directions, as `Kriging` does.
    solver : {"auto", "dense", "iterative"}
        For all the data at once. The iterative one takes time and memory in proportion to the
        points, in 1 to 3 dimensions; ``"auto"`` uses it where it is the faster, from 5,000 or so.
    tolerance : float, optional
        Of the iterative solver: the most by which it may miss a datum, over the range of the data.
        By default its answers are within about 1e-7 of that range from the dense ones.

    Attributes
    ----------
    epsilon : float
        The value in use.

    Warns
    -----
    AccuracyWarning
        If the system is ill-conditioned, or a value lies far outside the range of the data.

    Examples
    --------
    >>> y = np.linspace(0, 3, 20)
    >>> rbf = gf.RBFInterpolator(y, np.sin(y), kernel="multiquadric", epsilon="auto")
    >>> rbf([1.0]).round(4), rbf.gradient([1.0]).round(4)
    (array([0.8415]), array([[0.5403]]))
    """

    def __init__(
        self,
        y: Any,
        d: Any,
        neighbors: float | None = None,
        smoothing: Any = 0.0,
        kernel: str = "thin_plate_spline",
        epsilon: float | str | None = None,
        degree: int | None = None,
        *,
        duplicates: str = "raise",
        nan_policy: str = "raise",
        device: str | None = None,
        sectors: int | None = None,
        solver: str = "auto",
        tolerance: float | None = None,
    ) -> None:
        self.device = device
        self.kernel = _checks.choice("kernel", str(kernel).lower(), FUNCTIONS)
        self.degree = _check_degree(degree, self.kernel)
        everywhere = neighbors is None or _number("neighbors", neighbors) == np.inf
        self.neighbors = None if everywhere else _whole("neighbors", neighbors, 1)
        values = d
        self._complex = bool(np.iscomplexobj(d))
        if self._complex:
            values = np.ma.masked_array(to_numpy(d), np.ma.getmask(d)).filled(np.nan)
            values = np.stack([values.real, values.imag], axis=-1)
        names = ("y", "d", "smoothing")
        samples = read_samples(
            y, values, nan_policy=nan_policy, noise=smoothing, names=names, most=None
        )
        samples = merge_duplicates(samples, duplicates)
        given = _check_epsilon(epsilon, self.kernel)
        if sectors is not None and everywhere:
            raise ValueError(Message(Option("sectors"), " needs ", Option("neighbors"), " too"))
        spread = 1 if sectors is None else _checks.integer("sectors", sectors, 1)
        choice = Choice.checked(solver, tolerance, (self.neighbors or np.inf) < len(samples))
        recipe = Recipe(samples, self.kernel, given, self.degree, self.neighbors, spread, choice)
        self._install(recipe, y, d)
        self.epsilon: float = self._ready()[1].epsilon
        self._data = replace(self._data, epsilon=self.epsilon)

    def _build(self, where: Placement, data: Recipe) -> RBFSystem:
        return RBFSystem(where.backend, data)

    def _work(self, data: Recipe) -> Work:
        return interpolation(len(data.samples), data.neighbors)

    def __repr__(self) -> str:
        count, ndim = self._data.samples.points.shape
        return (
            f"RBFInterpolator({count} points in {ndim}-D, kernel={self.kernel!r}, "
            f"epsilon={self.epsilon:.6g}, degree={self.degree}, neighbors={self.neighbors})"
        )

    def _evaluate(self, x: Any, derivative: type[Gradient | Laplacian] | None) -> Array:
        where, system = self._ready(x)
        backend, samples = where.backend, self._data.samples
        ndim, columns = samples.points.shape[1], samples.values.shape[1]
        targets = Targets(x, ndim, "x")
        with backend.activate():
            wanted: Functional = system.value
            if derivative is not None:
                wanted = derivative(backend, self.kernel, self.epsilon, ndim)
            result = where.empty((targets.count, wanted.size, columns))

            def work(rows: slice, scratch: Scratch) -> SolveFailures:
                sites = Sites(targets.coordinates(backend, rows))
                answer = system.solver.answer(system.prepared, sites, wanted, scratch, False)
                where.store(result, rows, answer.values.transpose(1, 0, 2))
                return answer.failures

            item_bytes, batch = system.solver.tiling(wanted, columns, False)
            failures = backend.run_tiles(work, targets.count, item_bytes, batch=batch)
        SolveFailures.total(failures).warn(targets.count, system.cure)
        if derivative is None:

            def at(rows: Host) -> Host:
                return targets.coordinates(host_backend(), rows).T

            cure = Message("Use ", Option("kernel", "linear"), " or add ", Option("smoothing"))
            cure = Message(cure, *(", or pass ", Option("sectors", 8)) * bool(self.neighbors), ".")
            # In many dimensions most of the data's box lies outside the data.
            reach = _WILD * (ndim if ndim > 3 else 1)
            warn_of_wild(result[:, 0], samples.values, samples.points, ndim, at, reach, cure)
        axes = (ndim,) if derivative is Gradient else ()
        result = result.reshape(*targets.shape, *axes, *samples.value_shape)
        return result.view(np.complex128)[..., 0] if self._complex else result

    def __call__(self, x: Any, *, mask: Any = None) -> Array:
        """Evaluate at points ``(m, ndim)`` or on a `Grid`: ``(m, ...)`` or ``(*shape, ...)``.

        Targets that `mask` does not mark are NaN, and cost nothing.
        """
        if mask is None:
            return self._evaluate(x, None)
        kept = Masked(x, mask)
        return kept.spread(self._evaluate(kept.points, None), x, mask)

    def gradient(self, x: Any) -> Array:
        """Return the analytic gradient: ``(m, ndim, ...)``, or ``(*shape, ndim, ...)``."""
        return self._evaluate(x, Gradient)

    def laplacian(self, x: Any) -> Array:
        """Return the analytic Laplacian, shaped as the values are."""
        return self._evaluate(x, Laplacian)
