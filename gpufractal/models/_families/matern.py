"""The Matern model."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpufractal.backend import Host, cached_table
from gpufractal.backend.radial import Profile, Term
from gpufractal.models._families.ranged import Ranged
from gpufractal.models.parameters import (
    Interval,
    Parameter,
)
from gpufractal.models.table import tabulate


def correlation(u: Host, nu: float) -> Host:
    """Return 2^(1 - nu) / Gamma(nu) u^nu K_nu(u)."""
    from scipy.special import gammaln, kve

    u = np.clip(u, 1e-100, 1e4)

    def direct(order: float) -> Host:
        return np.exp(order * np.log(u / 2) - u - gammaln(order)) * 2.0 * kve(order, u)

    if nu <= 2:
        return direct(nu)
    # K_nu overflows near 0 at high orders. This recurrence adds positive terms only.
    steps = int(np.ceil(nu - 2))
    order = nu - steps
    lower, upper = direct(order - 1), direct(order)
    for k in order + np.arange(steps):
        lower, upper = upper, upper + u**2 / (4 * k * (k - 1)) * lower
    return upper


@cached_table
def table(nu: float) -> Host:
    """CuPy and Numba have no Bessel K. Past u = e^7 the correlation is 0 at every order."""
    return tabulate(lambda u: correlation(u, nu), step=0.5, top=14.0)


@dataclass(frozen=True, repr=False)
class Matern(Ranged):
    """``nugget + psill (1 - 2^(1 - nu) / Gamma(nu) u^nu K_nu(u))`` for u = h / range.

    `nu`, in (0, 50], sets the smoothness: 0.5 is the exponential, and below 1 it is the local H.

    Examples
    --------
    >>> gf.models.Matern(1, 100, 0.5).variogram([300]).round(2)
    array([0.95])
    """

    nu: float
    _parameters: ClassVar = Ranged._parameters | {
        "nu": Parameter.shape(0, 50, "(]", Interval(0.05, 10.0, logarithmic=True))
    }

    def _rise(self, h: Host) -> Host:
        return self.psill * (1.0 - correlation(h / self.range, self.nu))

    def _term(self) -> Term:
        return Term(Profile.TABULATED, self.psill, self.range, table=table(self.nu))

    def _reach(self) -> float:
        return (34.0 + 11.0 * math.sqrt(self.nu)) * self.range

    def _valid_on_arcs(self) -> bool:
        return self.nu <= 0.5
