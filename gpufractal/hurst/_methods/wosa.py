"""Welch's overlapped segment averaging."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from gpufractal.backend import Backend, fast_length
from gpufractal.hurst._fit.estimator import Estimator
from gpufractal.hurst._fit.log_spectrum import LogSpectrum
from gpufractal.hurst._fit.quasi_likelihood import QuasiLikelihood
from gpufractal.hurst._method import SpectralMethod
from gpufractal.hurst._result import HurstEstimate
from gpufractal.hurst.estimate import Options, run
from gpufractal.spectra.layout import Layout


def _default_segment(n: int) -> int:
    """Return about n / 4: the longest even fast length, at least 16, that is no longer."""
    half = max(n // 8, 8)
    length = fast_length(half - half // 8)
    while (longer := fast_length(length + 1)) <= half:
        length = longer
    return 2 * max(min(length, half), 8)


@dataclass(frozen=True, kw_only=True)
class Wosa(SpectralMethod):
    name = "wosa"
    min_length = 32
    quasi_likelihood = True

    segment: int | None = None
    overlap: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole_number("segment", 16)

    def layout(self, n: int) -> Layout:
        segment = self.segment or max(_default_segment(n), min(self.max_scale or 0, n))
        return Layout.overlapping(n, segment, self.overlap)

    def estimator(
        self, backend: Backend, layout: Layout, dtype: np.dtype[Any], kind: str
    ) -> Estimator:
        fit = QuasiLikelihood if self.debias else LogSpectrum
        return fit(backend, layout, dtype, kind, self.used(layout), self.debias)


def wosa(
    x: Any, *, segment: int | None = None, overlap: float = 0.5, **options: Unpack[Options]
) -> HurstEstimate:
    """Fit the average periodogram of Hann-tapered segments, about n / 4 long by default.

    A longer `max_scale` lengthens the default segment to match.

    Examples
    --------
    >>> round(float(gf.hurst.wosa(gf.fgn(4096, 0.8, rng=1), segment=256).hurst), 1)
    0.8
    """
    return run(Wosa, x, options, segment=segment, overlap=overlap)
