"""The families of variogram models. Ranges and angles follow gstat."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Host
from gpufractal.backend.radial import Profile, Term
from gpufractal.models import _matern
from gpufractal.models._anisotropy import Anisotropy
from gpufractal.models._base import Structure


@dataclass(frozen=True, repr=False)
class _Ranged(Structure):
    """``nugget + psill * f(h / range)``, where `psill` is the sill less the nugget."""

    psill: float
    range: float
    _: KW_ONLY
    nugget: float = 0.0
    anisotropy: Anisotropy | None = None
    _profile: ClassVar[Profile]
    _ranges_in_reach: ClassVar[float]

    def _plateau(self) -> float:
        return self.psill

    def _term(self) -> Term:
        return Term(self._profile, self.psill, self.range)

    def _reach(self) -> float:
        return self._ranges_in_reach * self.range


@dataclass(frozen=True, repr=False)
class Spherical(_Ranged):
    """``nugget + psill (1.5 u - 0.5 u^3)`` for u = h / range below 1, then flat. Valid to 3-D.

    Examples
    --------
    >>> gf.models.Spherical(2, 100, nugget=1).variogram([0, 50, 200])
    array([0.   , 2.375, 3.   ])
    """

    _profile = Profile.SPHERICAL
    _ranges_in_reach = 1.0

    def _rise(self, h: Host) -> Host:
        u = np.minimum(h / self.range, 1.0)
        return self.psill * u * (1.5 - 0.5 * u * u)

    def _most_dimensions(self) -> int:
        return 3

    def _valid_on_arcs(self) -> bool:
        return True


@dataclass(frozen=True, repr=False)
class Exponential(_Ranged):
    """``nugget + psill (1 - exp(-h / range))``. The practical range is 3 ranges.

    Examples
    --------
    >>> gf.models.Exponential(1, 100).variogram([300]).round(2)
    array([0.95])
    """

    _profile = Profile.EXPONENTIAL
    _ranges_in_reach = 33.0

    def _rise(self, h: Host) -> Host:
        return -self.psill * np.expm1(-h / self.range)

    def _valid_on_arcs(self) -> bool:
        return True


@dataclass(frozen=True, repr=False)
class Gaussian(_Ranged):
    """``nugget + psill (1 - exp(-(h / range)^2))``. With no nugget it is easily ill-conditioned.

    Examples
    --------
    >>> gf.models.Gaussian(1, 100).variogram([173]).round(2)
    array([0.95])
    """

    _profile = Profile.GAUSSIAN
    _ranges_in_reach = 6.0

    def _rise(self, h: Host) -> Host:
        return -self.psill * np.expm1(-((h / self.range) ** 2))


@dataclass(frozen=True, repr=False)
class Matern(_Ranged):
    """``nugget + psill (1 - 2^(1 - nu) / Gamma(nu) u^nu K_nu(u))`` for u = h / range.

    `nu`, in (0, 50], sets the smoothness: 0.5 is the exponential, and below 1 it is the local H.

    Examples
    --------
    >>> gf.models.Matern(1, 100, 0.5).variogram([300]).round(2)
    array([0.95])
    """

    nu: float

    def _rise(self, h: Host) -> Host:
        return self.psill * (1.0 - _matern.correlation(h / self.range, self.nu))

    def _term(self) -> Term:
        return Term(Profile.TABULATED, self.psill, self.range, table=_matern.table(self.nu))

    def _reach(self) -> float:
        return (34.0 + 11.0 * math.sqrt(self.nu)) * self.range

    def _valid_on_arcs(self) -> bool:
        return self.nu <= 0.5


@dataclass(frozen=True, repr=False)
class Power(Structure):
    """``nugget + scale h^exponent``: fractional Brownian motion with H = exponent / 2.

    It has no sill and no covariance. `exponent` lies in (0, 2).

    Examples
    --------
    >>> gf.models.Power.from_hurst(0.75, 2.0).variogram([4])
    array([16.])
    """

    scale: float
    exponent: float
    _: KW_ONLY
    nugget: float = 0.0
    anisotropy: Anisotropy | None = None

    @classmethod
    def from_hurst(
        cls,
        hurst: float,
        scale: float = 1.0,
        *,
        nugget: float = 0.0,
        anisotropy: Anisotropy | None = None,
    ) -> "Power":
        """Return ``scale h^(2 hurst)``."""
        return cls(scale, 2 * _checks.hurst(hurst), nugget=nugget, anisotropy=anisotropy)

    @property
    def hurst(self) -> float:
        """Half the exponent."""
        return self.exponent / 2

    def _rise(self, h: Host) -> Host:
        return self.scale * h**self.exponent

    def _plateau(self) -> float:
        return math.inf if self.scale else 0.0

    def _term(self) -> Term:
        return Term(Profile.POWER, -self.scale, parameter=self.exponent)

    def _valid_on_arcs(self) -> bool:
        return self.exponent <= 1


@dataclass(frozen=True, repr=False)
class FractionalNoise(Structure):
    """The increments of a fractional motion over a length `support`. Valid in 1-D only.

    With u = h / support, the variogram is
    ``nugget + scale support^(2H - 2) (1 - ((u + 1)^2H - 2 u^2H + |u - 1|^2H) / 2)``.

    Examples
    --------
    >>> gf.models.FractionalNoise(1, 0.5, 1).variogram([0.5, 3])
    array([0.5, 1. ])
    """

    scale: float
    hurst: float
    support: float
    _: KW_ONLY
    nugget: float = 0.0

    def _rise(self, h: Host) -> Host:
        u, p = np.minimum(h / self.support, 1e150), 2 * self.hurst
        near, far = np.minimum(u, 8.0), np.maximum(u, 8.0)
        direct = 0.5 * ((near + 1) ** p - 2 * near**p + np.abs(near - 1) ** p)
        # The difference cancels at long lags; its binomial series does not.
        terms = np.cumprod([(p - k) * (p - k - 1) / ((k + 1) * (k + 2)) for k in range(0, 20, 2)])
        series = np.polyval(terms[::-1], far**-2.0) * far ** (p - 2)
        return self._plateau() * (1.0 - np.where(u < 8.0, direct, series))

    def _plateau(self) -> float:
        return float(self.scale * self.support ** (2 * self.hurst - 2))

    def _term(self) -> Term:
        return Term(Profile.FRACTIONAL_NOISE, self._plateau(), self.support, 2 * self.hurst)

    def _most_dimensions(self) -> int:
        return 1


@dataclass(frozen=True, repr=False)
class CappedPower(Structure):
    """``nugget + min(scale h^exponent, sill)`` (Mercado et al.).

    It describes data in any dimension, but is a valid variogram only in 1-D with an exponent up
    to 1.

    Examples
    --------
    >>> gf.models.CappedPower(1, 1.5, 1.46).variogram([1, 2])
    array([1.  , 1.46])
    """

    scale: float
    exponent: float
    sill: float
    _: KW_ONLY
    nugget: float = 0.0
    _alternative = "Power, or Matern with nu = exponent / 2,"

    def _rise(self, h: Host) -> Host:
        return np.minimum(self.scale * h**self.exponent, self.sill)

    def _plateau(self) -> float:
        return self.sill if self.scale else 0.0

    def _reach(self) -> float:
        return float((self.sill / self.scale) ** (1 / self.exponent)) if self._plateau() else 1.0

    def _term(self) -> Term:
        return Term(Profile.CAPPED_POWER, self._plateau(), self._reach(), self.exponent)

    def _most_dimensions(self) -> int:
        return int(self.exponent <= 1)


@dataclass(frozen=True, repr=False)
class Nugget(Structure):
    """`psill` at every lag but 0: variation with no spatial structure.

    Examples
    --------
    >>> gf.models.Nugget(0.3).variogram([0, 1])
    array([0. , 0.3])
    """

    psill: float

    @property
    def nugget(self) -> float:  # type: ignore[override]
        return self.psill

    def _rise(self, h: Host) -> Host:
        return np.zeros_like(h)

    def _plateau(self) -> float:
        return 0.0

    def _term(self) -> None:
        return None

    def _reach(self) -> float:
        return 0.0

    def _valid_on_arcs(self) -> bool:
        return True


FAMILIES = (Spherical, Exponential, Gaussian, Matern, Power, FractionalNoise, CappedPower, Nugget)
