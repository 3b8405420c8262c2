"""Whittle's estimator."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from gpufractal.backend import Backend
from gpufractal.hurst._fit.estimator import Estimator
from gpufractal.hurst._fit.quasi_likelihood import QuasiLikelihood
from gpufractal.hurst._method import SpectralMethod
from gpufractal.hurst._result import HurstEstimate
from gpufractal.hurst.estimate import Options, run
from gpufractal.spectra.layout import Layout


@dataclass(frozen=True, kw_only=True)
class Whittle(SpectralMethod):
    name = "whittle"
    quasi_likelihood = True

    def estimator(
        self, backend: Backend, layout: Layout, dtype: np.dtype[Any], kind: str
    ) -> Estimator:
        return QuasiLikelihood(backend, layout, dtype, kind, self.used(layout), self.debias)


def whittle(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """Minimise ``log(mean(I / f)) + mean(log f)``, where I is the periodogram.

    f is the exact expected periodogram, or with ``debias=False`` the spectral density.

    Examples
    --------
    >>> round(float(gf.hurst.whittle(gf.fgn(4096, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return run(Whittle, x, options)
