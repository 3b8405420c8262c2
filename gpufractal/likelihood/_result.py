"""What a fit by likelihood returns."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Host
from gpufractal.likelihood._scoring import Optimum
from gpufractal.models import Model, Power

_ANGLES = ("azimuth", "dip", "rake")
_POSITIVE = ("psill", "range", "scale", "sill", "delta", "nu", "ratio", "vertical_ratio")


@dataclass(frozen=True, eq=False)
class ModelFit:
    """A model fitted by restricted likelihood.

    Attributes
    ----------
    model : Model
    parameters, stderr : dict
        Each fitted parameter and its standard error, under the names that `fixed` takes and those
        of `Anisotropy`. A power model adds ``"hurst"`` and the ``"dimension"`` of its graph. A
        trend adds its terms other than the constant, such as ``"x"``, ``"x*y"`` and ``"drift0"``.
    log_likelihood : float
        Of orthonormal contrasts. It compares models that have the same trend.
    neighbors : int or None
        Of Vecchia's approximation, or None if the likelihood is exact.
    alternatives : tuple of ModelFit
        The other models that were tried, best first.
    """

    model: Model
    parameters: dict[str, float] = field(repr=False)
    stderr: dict[str, float]
    log_likelihood: float
    neighbors: int | None = field(repr=False)
    alternatives: tuple["ModelFit", ...] = field(default=(), repr=False)

    def confidence_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return an interval for one parameter: on a log scale for a size or a length."""
        value, stderr = (
            self.parameters[_checks.choice("name", name, self.parameters)],
            self.stderr[name],
        )
        reach = NormalDist().inv_cdf(0.5 + _checks.between("level", level, 0, 1) / 2) * stderr
        offset = (
            0.7 * stderr if name == "nugget" else 0.0
        )  # which may be 0, with too small an error
        if name.rpartition(".")[2] in (*_POSITIVE, "nugget") and (shifted := value + offset) > 0:
            factor = math.exp(min(reach / shifted, 700))
            return max(shifted / factor - offset, 0.0), shifted * factor - offset
        return value - reach, value + reach


def parameters_of(optimum: Optimum, ndim: int) -> tuple[dict[str, float], dict[str, float]]:
    """Carry the information over to the parameters that have names."""
    space, point = optimum.space, optimum.point
    values, columns = space.named(point), []
    for step in np.diag(np.where(point + 1e-6 > space.high, -1e-6, 1e-6)):
        moved = space.named(point + step)
        changes = {k: moved.get(k, v) - v for k, v in values.items()}
        columns.append(
            [((d + 90) % 180 - 90 if k in _ANGLES else d) / step.sum() for k, d in changes.items()]
        )
    jacobian: Host = np.array(columns).reshape(len(point), len(values))
    # Scaled first, since a nugget near 0 has a tiny derivative and as tiny an information.
    units = np.sqrt(np.diag(optimum.information)) + 1e-150
    scaled = optimum.information / np.outer(units, units) + 1e-12 * np.eye(len(point))
    jacobian = jacobian / units[:, None]
    with np.errstate(over="ignore"):  # a parameter with no information has an infinite error
        variances = (jacobian * np.linalg.solve(scaled, jacobian)).sum(axis=0)
    stderr = dict(zip(values, np.sqrt(np.abs(variances)).tolist(), strict=True))
    if isinstance(space.model(point), Power) and "exponent" in values:
        hurst, error = values["exponent"] / 2, stderr["exponent"] / 2
        values |= {"hurst": hurst, "dimension": ndim + 1 - hurst}
        stderr |= {"hurst": error, "dimension": error}
    return values, stderr
