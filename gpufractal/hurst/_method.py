"""What a method of estimating H is: its name, options and limits, and the estimator it builds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpufractal import _checks
from gpufractal._message import Message, Option
from gpufractal.backend import Backend
from gpufractal.hurst._fit.estimator import AlphaEstimator, Estimator, central
from gpufractal.spectra.layout import Layout

CATALOGUE: dict[str, type["Method"]] = {}
"""Every method that has a name, in the order in which `gpufractal.hurst` imports them."""


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """Its fields are its options."""

    name: ClassVar[str]
    min_length: ClassVar[int] = 16
    curve_name: ClassVar[str | None] = None
    """What it measures against scale. None for a spectrum against frequency."""
    takes_gaps: ClassVar[bool] = False
    local: ClassVar[bool] = False
    """It is made to leave out the short scales, and H may leave (0, 1)."""
    seconds: ClassVar[float] = 1e-8
    """About what a sample costs one core of a CPU."""

    band: float = 1.0
    debias: bool = True
    min_scale: int | None = None
    max_scale: int | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            CATALOGUE[cls.name] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", _checks.between("band", self.band, 0, 1, "(]"))
        object.__setattr__(self, "debias", bool(self.debias))
        self._whole_number("min_scale", 1)
        self._whole_number("max_scale", 1)

    def _whole_number(self, option: str, least: int) -> None:
        if (value := getattr(self, option)) is not None:
            object.__setattr__(self, option, _checks.integer(option, value, least))

    def _require_scales(self, least: int, most: int, n: int) -> None:
        if (self.min_scale or least) < least:
            problem = f" is {self.min_scale}, and the least that {self.name} can use is {least}."
            raise ValueError(Message(Option("min_scale"), problem))
        if (self.max_scale or most) > most:
            raise ValueError(
                Message(
                    Option("max_scale"),
                    f" is {self.max_scale}, and the most that {self.name} can use in {n} samples "
                    f"is {most}.",
                )
            )

    def layout(self, n: int) -> Layout:
        """Return the spectrum that this method fits, or that screens series for it."""
        return Layout.whole(n)

    def frequencies(self, layout: Layout) -> slice:
        """Return the ordinates whose periods lie from `min_scale` to `max_scale`."""
        first = max(-(-layout.segment // (self.max_scale or layout.segment)), layout.lowest)
        last = min(layout.segment // (self.min_scale or 1), layout.ordinates)
        return slice(first - 1, max(last, first - 1))

    @abstractmethod
    def estimator(
        self, backend: Backend, layout: Layout, dtype: np.dtype[Any], kind: str
    ) -> Estimator: ...

    def is_the_screen(self, layout: Layout) -> bool:
        """Tell whether the fit that checks every series is this method's estimate too."""
        return False

    def undecided(
        self, backend: Backend, layout: Layout, dtype: np.dtype[Any]
    ) -> AlphaEstimator | None:
        """Return an estimator that needs no kind, if the method has one."""
        return None


@dataclass(frozen=True, kw_only=True)
class SpectralMethod(Method):
    """A method that fits power against frequency. Its scales are periods."""

    takes_gaps = True
    quasi_likelihood: ClassVar[bool] = False
    """With `debias`, it is Whittle's fit to its own layout."""

    def is_the_screen(self, layout: Layout) -> bool:
        whole = slice(0, layout.ordinates)
        return self.quasi_likelihood and self.debias and self.used(layout) == whole

    def used(self, layout: Layout) -> slice:
        self._require_scales(2, layout.segment // layout.lowest, layout.n)
        span = self.frequencies(layout)
        if span.stop - span.start < 3:
            raise ValueError(
                Message(
                    f"A fit needs at least 3 frequencies, and there are {span.stop - span.start} "
                    "from ",
                    Option("min_scale"),
                    " to ",
                    Option("max_scale"),
                    ". Widen that range, or use a longer series.",
                )
            )
        kept = central(span.stop - span.start, self.band, "frequencies")
        return slice(span.start + kept.start, span.start + kept.stop)


@dataclass(frozen=True, kw_only=True)
class ScaleMethod(Method):
    """A method that fits a statistic against scale."""

    min_length = 64
    seconds = 5e-8

    def largest(self, n: int) -> int:
        return min(self.max_scale or n // 4, (n - 1) // 2)


def named(name: str) -> type[Method]:
    return CATALOGUE[_checks.choice("method", name, CATALOGUE)]
