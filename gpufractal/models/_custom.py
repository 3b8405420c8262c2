"""A family of models from one function of the user's."""

import dataclasses
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Host, cached_table
from gpufractal.backend.radial import Profile, Term
from gpufractal.inputs.scattered import MAX_DIMENSIONS
from gpufractal.models._families.ranged import Ranged
from gpufractal.models.base import Model
from gpufractal.models.parameters import Interval, Parameter
from gpufractal.models.table import errors, tabulate

DEFINED: dict[str, type["Custom"]] = {}
"""The latest family of each name, by which a saved model is opened."""

_TOP = 40.0  # log(u^2) at the end of the table
_NEAR, _ERROR_NEAR, _ERROR_FAR = 100.0, 1e-9, 1e-2


class Custom(Ranged, listed=False):
    _function: ClassVar[Callable[..., Any]]
    _bounds: ClassVar[dict[str, tuple[float, float]]]
    _alternative = "a function that is positive definite there"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not abs(self._correlation(np.exp([-40.0]))[0] - 1) < 0.5:
            raise ValueError(
                f"{type(self).__name__} must return a correlation, which is 1 at u = 0. For a "
                "variogram g with a sill of 1, return 1 - g."
            )

    def _shapes(self) -> tuple[tuple[str, float], ...]:
        return tuple((k, getattr(self, k)) for k in self._parameters if k not in Ranged._parameters)

    def _correlation(self, u: Host) -> Host:
        return _evaluate(type(self), self._shapes(), u)

    def _rise(self, h: Host) -> Host:
        u = np.clip(h / self.range, 1e-100, math.exp(_TOP / 2))
        known = self._correlation(np.nan_to_num(u, nan=1.0))
        return self.psill * (1.0 - known) + 0.0 * u

    def _term(self) -> Term:
        return Term(
            Profile.TABULATED, self.psill, self.range, table=_table(type(self), self._shapes())
        )

    def _reach(self) -> float:
        u = np.exp2(np.arange(-160, 161) / 16)
        felt = np.flatnonzero(np.abs(self._correlation(u)) > 1e-14).max(initial=0)
        return self.range * float(u[felt + 1]) if felt + 1 < len(u) else math.inf

    def _most_dimensions(self) -> int:
        return _most_dimensions(type(self), self._shapes())

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle through the function where its name has not been given to the family."""
        family = type(self)
        if getattr(sys.modules.get(family.__module__), family.__name__, None) is family:
            return super().__reduce_ex__(protocol)
        return _restore, (family._function, family._bounds, vars(self))


def _restore(function: Callable[..., Any], bounds: dict[str, Any], fields: dict[str, Any]) -> Any:
    known = DEFINED.get(getattr(function, "__name__", ""))
    same = known is not None and known._function is function
    return (known if same else custom(function, **bounds))(**fields)  # type: ignore[misc]


def _evaluate(family: type[Custom], shapes: tuple[tuple[str, float], ...], u: Host) -> Host:
    with np.errstate(all="ignore"):
        values = np.asarray(family._function(u, **dict(shapes)), float)
    if values.shape != np.shape(u):
        raise ValueError(f"{family.__name__} must take an array of u, and return one of its shape")
    if (bad := ~(np.abs(values) <= 1 + 1e-6)).any():
        raise ValueError(
            f"{family.__name__} gives {values[bad][0]:g} at u = {np.asarray(u)[bad][0]:g}, and a "
            "correlation lies from -1 to 1."
        )
    return values


@cached_table
def _table(family: type[Custom], shapes: tuple[tuple[str, float], ...]) -> Host:
    def correlation(u: Host) -> Host:
        return _evaluate(family, shapes, u)

    for step in 0.5 ** np.arange(1, 8):
        table = tabulate(correlation, step, _TOP)
        u, error = errors(table, correlation)
        if not (poor := error > np.where(u < _NEAR, _ERROR_NEAR, _ERROR_FAR)).any():
            return table
    raise ValueError(
        f"{family.__name__} is not smooth near u = {u[poor][0]:.4g}, so the kernels cannot follow "
        "it. It may have a kink at u = 1 alone: scale it so, or add two models."
    )


@cached_table
def _radial_transforms() -> tuple[Host, Host]:
    """Return distances, and the rules that give a windowed spectral density in 1 to 4 dimensions.

    A Gaussian window keeps a valid function valid, and smooths its density.
    """
    from scipy.special import j0, j1

    points, weights = np.polynomial.legendre.leggauss(8)
    edges = np.r_[0, 2.0 ** np.arange(-20, -3), np.arange(1, 289) / 8]
    half = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + half * (1 + points)).ravel()
    window = (half * weights).ravel() * np.exp(-((u / 6) ** 2))
    x = np.linspace(1e-6, 24, 193)[:, None] * u
    waves = np.cos(x), j0(x) * u, np.sin(x) / x * u**2, 2 * j1(x) / x * u**3
    return u, np.array(waves) * window


@cached_table
def _most_dimensions(family: type[Custom], shapes: tuple[tuple[str, float], ...]) -> int:
    """Look for a negative spectral density, near the function's own scale and far from it."""
    u, rules = _radial_transforms()
    values = np.transpose([_evaluate(family, shapes, u * scale) for scale in (1 / 16, 1, 4)])
    for ndim, rule in enumerate(rules, start=1):
        if (rule @ values < -1e-7 * (rule[0] @ np.abs(values))).any():
            return ndim - 1
    return MAX_DIMENSIONS


def custom(correlation: Callable[..., Any], /, **bounds: tuple[float, float]) -> type[Model]:
    """Make a family of models, ``nugget + psill (1 - correlation(h / range))``, from a function.

    The family is used as `Exponential` is: in fitting, kriging and simulation, on any device. The
    kernels read a table of the function that is right to 1e-9 within 100 ranges, and to 0.01
    beyond, where a wave may outrun it. The dimensions in which it is valid are found from its
    spectral density at a range of frequencies, which is a test and not a proof. To load a saved
    model, first define its family again.

    Parameters
    ----------
    correlation : callable
        Takes a NumPy array of u > 0, and any shape parameters by name. It falls from 1, and is
        smooth except perhaps at u = 1. Its name becomes the family's.
    **bounds : (float, float)
        The least and greatest value of each shape parameter, between which a fit looks.

    Examples
    --------
    >>> def Cauchy(u, beta):
    ...     return (1 + u**2) ** -beta
    >>> family = gf.models.custom(Cauchy, beta=(0.1, 5))
    >>> family(2, 10, 1, nugget=0.5).variogram([0, 10])
    array([0. , 1.5])
    """
    if not callable(correlation):
        raise TypeError(f"correlation must be a function of u, got {correlation!r}")
    name = getattr(correlation, "__name__", type(correlation).__name__)
    try:
        inspect.signature(correlation).bind(0.0, **bounds)
    except TypeError as error:
        raise TypeError(
            f"{name} must take u and the parameters given bounds, as in custom({name}, "
            f"beta=(0.1, 5)): {error}"
        ) from None
    parameters = dict(Ranged._parameters)
    for key, pair in bounds.items():
        if key in (*parameters, "anisotropy") or np.shape(pair) != (2,) or not pair[0] < pair[1]:
            raise ValueError(f"{key} needs a name of its own, and bounds (low, high); got {pair!r}")
        low, high = (_checks.real(key, end) for end in pair)
        parameters[key] = Parameter.shape(low, high, "[]", Interval(low, high, high > 20 * low > 0))
    namespace = {"_function": staticmethod(correlation), "_parameters": parameters}
    namespace |= {"_bounds": bounds, "__doc__": correlation.__doc__ or name}
    family = dataclasses.make_dataclass(
        name,
        [(k, float) for k in bounds],
        bases=(Custom,),
        namespace=namespace,
        frozen=True,
        repr=False,
    )
    family.__module__ = getattr(correlation, "__module__", "")
    DEFINED[name] = family
    return family
