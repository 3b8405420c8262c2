"""The universal multifractal (Schertzer and Lovejoy, 1987)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal import _checks
from gpufractal.backend import Array, Host, place
from gpufractal.generate.sampler import Request
from gpufractal.inputs.arrays import finite_array
from gpufractal.inputs.grid import check_shape
from gpufractal.multifractal._cascades import Cascade


def unit_moment_scaling(q: Host, alpha: float) -> Host:
    """Return K(q) / C1 for q >= 0, in a form that is smooth through alpha = 1."""
    logs = np.log(np.where(q > 0, q, 1.0))
    return q * (logs if alpha == 1 else np.expm1((alpha - 1) * logs) / (alpha - 1))


@dataclass(frozen=True)
class Universal:
    """A multifractal flux, and the field that integrating it to order `hurst` gives.

    Parameters
    ----------
    alpha : float
        The Levy index, in (0, 2]; 2 is lognormal.
    c1 : float
        The codimension of the mean, from 0 up.
    hurst : float
        H; 0 for the conservative flux itself.

    Examples
    --------
    >>> u = gf.multifractal.Universal(2.0, 0.25, hurst=0.5)
    >>> u.moment_scaling([1, 2]), u.structure_exponent([1, 2]), u.codimension([0.25])
    (array([0. , 0.5]), array([0.5, 0.5]), array([0.25]))
    """

    alpha: float
    c1: float
    hurst: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", _checks.between("alpha", self.alpha, 0, 2, "(]"))
        object.__setattr__(self, "c1", _checks.non_negative("c1", self.c1))
        object.__setattr__(self, "hurst", _checks.real("hurst", self.hurst))

    def _moments(self, q: Host) -> Host:
        if self.alpha == 2 or self.c1 == 0:
            return self.c1 * q * (q - 1)
        return np.where(q < 0, np.inf, self.c1 * unit_moment_scaling(q, self.alpha))

    def _codimension(self, gamma: Host) -> Host:
        if self.c1 == 0:
            return np.where(gamma > 0, np.inf, 0.0)
        excess, inverse = gamma / self.c1 - 1, 1 - 1 / self.alpha
        with np.errstate(divide="ignore", over="ignore"):
            if inverse == 0:
                return self.c1 * np.exp(excess)
            return self.c1 * np.exp(np.log1p(np.maximum(excess * inverse, -1.0)) / inverse)

    def moment_scaling(self, q: Any) -> Array:
        """Return the flux's ``K(q) = C1 (q^alpha - q) / (alpha - 1)``, or ``C1 q log q``.

        Below alpha = 2 the moments of negative order diverge, and K is infinite there.
        """
        return place("cpu", q).deliver(self._moments(finite_array("q", q)))

    def structure_exponent(self, q: Any) -> Array:
        """Return ``zeta(q) = q H - K(q)``."""
        orders = finite_array("q", q)
        return place("cpu", q).deliver(orders * self.hurst - self._moments(orders))

    def mass_exponent(self, q: Any, *, ndim: int) -> Array:
        """Return ``tau(q) = (q - 1) ndim - K(q)``."""
        orders = finite_array("q", q)
        return place("cpu", q).deliver((orders - 1) * ndim - self._moments(orders))

    def codimension(self, gamma: Any) -> Array:
        """Return the flux's ``C(gamma)``: the greatest ``q gamma - K(q)`` over q >= 0.

        It is 0 for singularities so low that they fill space, and infinite for those that a
        cascade with alpha < 1 never reaches.
        """
        return place("cpu", gamma).deliver(self._codimension(finite_array("gamma", gamma)))

    def singularity_spectrum(self, holder: Any, *, ndim: int) -> Array:
        """Return ``f(a) = ndim - C(ndim - a)`` at the Holder exponents a of the measure."""
        return place("cpu", holder).deliver(
            ndim - self._codimension(ndim - finite_array("holder", holder))
        )

    def exceedance(self, gamma: Any, ratio: float, *, prefactor: float = 1.0) -> Array:
        """Return ``prefactor ratio^-C(gamma)``: about the chance of a flux above ``ratio^gamma``.

        `ratio` is the outer scale over the scale of interest. The law holds only up to the
        prefactor, which varies slowly with it.
        """
        ratio = _checks.between("ratio", ratio, 1, np.inf)
        chance = ratio ** -self._codimension(finite_array("gamma", gamma))
        return place("cpu", gamma).deliver(_checks.positive("prefactor", prefactor) * chance)

    def simulate(
        self,
        shape: int | Sequence[int],
        *,
        size: int | None = None,
        method: str = "continuous",
        periodic: bool = False,
        rng: int | np.random.Generator | None = None,
        start: int = 0,
        dtype: DTypeLike = "float64",
        device: str | None = None,
    ) -> Array:
        """Simulate fields whose ensemble mean is 1. A flux can underflow to exactly 0.

        Parameters
        ----------
        shape : int or sequence of int
        method : {"continuous", "discrete"}
            Continuous in scale, by filtering Levy noise, in 1-D or 2-D; or by halving cells, in
            any dimension, which leaves their edges visible.
        periodic : bool
            Let a continuous field wrap around, which is 2^d times cheaper.

        The other parameters are as for `fgn`. The work is in float64 for either `dtype`.
        """
        sizes = check_shape(shape)
        discrete = _checks.choice("method", method, ("continuous", "discrete")) == "discrete"
        if self.c1 >= len(sizes):
            raise ValueError(
                f"With c1={self.c1:g} a cascade in {len(sizes)}-D dies out; c1 must be less"
            )
        where = place(device)
        request = Request(where, sizes, size, rng, start, dtype)
        with where.backend.activate():
            parameters = self.alpha, self.c1, self.hurst
            return request.draw(Cascade(where.backend, parameters, sizes, discrete, periodic))
