"""The methods by name, and the estimator that a name and its options stand for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal.backend import Backend, fast_length
from gpufractal.backend.windows import Statistic
from gpufractal.hurst._estimator import Estimator
from gpufractal.hurst._likelihood import Likelihood
from gpufractal.hurst._log_spectrum import LogSpectrum
from gpufractal.hurst._scaling import ScalingFit
from gpufractal.hurst._spectral import QuasiLikelihood
from gpufractal.hurst._spectrum import Layout
from gpufractal.hurst._wavelets import WAVELETS, wavelet_curve
from gpufractal.hurst._windows import STATISTICS, window_curve

METHODS = ("whittle", "likelihood", "periodogram", "wosa", *WAVELETS, *STATISTICS)


def _default_segment(n: int) -> int:
    """Return about n / 4: the longest even fast length, at least 16, that is no longer."""
    half = max(n // 8, 8)
    length = fast_length(half - half // 8)
    while (longer := fast_length(length + 1)) <= half:
        length = longer
    return 2 * max(min(length, half), 8)


@dataclass(frozen=True)
class Method:
    """A method with its options. Those that it does not have keep their defaults."""

    name: str
    band: float = 1.0
    debias: bool = True
    segment: int | None = None
    overlap: float = 0.5
    min_scale: int | None = None
    max_scale: int | None = None
    order: int = 1

    def __post_init__(self) -> None:
        _checks.choice("method", self.name, METHODS)
        _checks.between("band", self.band, 0, 1, "(]")
        for option, least in (("segment", 16), ("min_scale", 1), ("max_scale", 1)):
            if (value := getattr(self, option)) is not None:
                object.__setattr__(self, option, _checks.integer(option, value, least))
        if self.order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, got {self.order!r}")
        if self.name == "likelihood" and self.band != 1:
            warn("The exact likelihood has no band, and uses the whole series.", UserWarning)

    @property
    def shortest(self) -> int:
        return {"whittle": 16, "likelihood": 16, "periodogram": 16, "wosa": 32}.get(self.name, 64)

    def layout(self, n: int) -> Layout:
        """Return the spectrum that this method fits, or that screens series for it."""
        if self.name == "wosa":
            return Layout.overlapping(n, self.segment or _default_segment(n), self.overlap)
        return Layout.whole(n)

    def estimator(self, backend: Backend, n: int, dtype: np.dtype[Any], kind: str) -> Estimator:
        name, band, debias = self.name, float(self.band), bool(self.debias)
        if name == "whittle" or (name == "wosa" and debias):
            return QuasiLikelihood(backend, self.layout(n), dtype, kind, band, debias)
        if name in ("periodogram", "wosa"):
            return LogSpectrum(backend, self.layout(n), dtype, kind, band, debias)
        if name == "likelihood":
            return Likelihood(backend, n, dtype, kind, debias)
        low, high = self.min_scale, min(self.max_scale or n // 4, (n - 1) // 2)
        if name in WAVELETS:
            curve = wavelet_curve(backend, name, n, dtype, kind, low, high)
        else:
            statistic = (
                STATISTICS[name][debias] if self.order == 1 else Statistic.FLUCTUATION_QUADRATIC
            )
            curve = window_curve(backend, statistic, n, kind, low, high)
        return ScalingFit(backend, curve, band, debias)
