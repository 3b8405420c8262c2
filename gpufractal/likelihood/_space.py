"""The parameters of a fit, as a box of numbers on which the likelihood is nearly quadratic.

An amplitude is the variogram at a typical short lag, which the data fix whatever the range is.
Anisotropy is the logarithm of a stretch that keeps volume, so it is smooth through isotropy.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from gpufractal.backend import Host
from gpufractal.models import Anisotropy, Model, Nested, Nugget
from gpufractal.models.anisotropy import from_stretch
from gpufractal.models.parameters import LENGTH, Interval
from gpufractal.variogram.template import Template

_NO_NUGGET = 1e-5  # added to the nugget's share, so that its logarithm reaches a share of 0
_STRETCH = 2.0


def _ends(interval: Interval) -> tuple[float, float]:
    low, high, logarithmic = interval
    return (math.log(low), math.log(high)) if logarithmic else (3 * low, 3 * high)


def sobol(ndim: int, bits: int) -> Host:
    """Return SciPy's unscrambled points. Importing scipy.stats takes longer than a small fit."""
    if ndim > 2:
        from scipy.stats import qmc

        return qmc.Sobol(ndim, scramble=False).random_base2(bits)
    points, direction = np.zeros((1, 2), int), np.full(2, 1 << bits - 1)
    for _ in range(bits):
        points = np.vstack([points, points[::-1] ^ direction])
        direction = direction >> 1 ^ direction * [0, 1]
    return points[:, :ndim] / 2**bits


class Space:
    """In order: a log scale, the amplitudes after the first, the nugget, shapes, the stretch."""

    def __init__(
        self, template: Template, lag: float, size: float, stretched: int = 0, noisy: bool = False
    ) -> None:
        """`size` is about the variogram at `lag`. `stretched` is 0, or the number of axes."""
        self.template, self.lag, self.size, self.stretched, self.noisy = (
            template,
            lag,
            size,
            stretched,
            noisy,
        )
        linear = [part.linear for part in template.parts]
        self._free_nugget = template.nugget is None and bool(linear)
        self.scalable = all(linear) and not template.nugget and not noisy
        """The first number scales the whole covariance, so it can be solved for."""
        self._has_scale = any(linear) or (not linear and template.nugget is None)
        bounds = [(-30.0, 30.0)] * self._has_scale + [(-12.0, 12.0)] * max(sum(linear) - 1, 0)
        bounds += [(math.log(_NO_NUGGET), math.log(1e5))] * self._free_nugget
        self._shapes = slice(len(bounds), len(bounds) + template.shape_count)
        bounds += [_ends(i) for part in template.parts for i in part.shapes.values()]
        self._isotropic = len(bounds)
        bounds += [(-_STRETCH, _STRETCH)] * max(stretched * (stretched + 1) // 2 - 1, 0)
        self.low, self.high = np.array(bounds).reshape(-1, 2).T

    def __len__(self) -> int:
        return len(self.low)

    def with_stretch(self, ndim: int, point: Host) -> tuple["Space", Host]:
        space = Space(self.template, self.lag, self.size, ndim, self.noisy)
        return space, np.append(point, np.zeros(len(space) - len(point)))

    def starts(self) -> list[Host]:
        """Spread the shapes over the middle of their ranges, with a small and a large nugget."""
        shapes, count = self._shapes, self.template.shape_count
        spread = sobol(count, 2 + count) if count else np.ones((2, 0))
        points = np.zeros((len(spread), len(self)))
        points[:, shapes] = self.low[shapes] + (0.2 + 0.6 * spread) * (self.high - self.low)[shapes]
        if self._free_nugget:
            points[:, shapes.start - 1] = np.where(np.arange(len(points)) % 2, 0.5, -2.0)
        return list(points)

    def with_more_nugget(self, point: Host) -> list[Host]:
        """Return starts for points that are closer than any in the sample."""
        moves = np.outer([2, 5, 10], np.arange(len(self)) == self._shapes.start - 1)
        return list(np.minimum(point + moves * self._free_nugget, self.high))

    def _anisotropy(self, numbers: Host) -> tuple[Anisotropy | None, float]:
        """Return it, and the length along its major axis of a lag of 1."""
        if not numbers.any():
            return None, 1.0
        matrix, upper = np.zeros((self.stretched,) * 2), np.triu_indices(self.stretched)
        matrix[upper] = np.append(numbers, 0.0)
        matrix[-1, -1] = -np.trace(matrix)
        logs, axes = np.linalg.eigh(matrix, "U")
        return from_stretch(np.exp(logs), axes), math.exp(-logs[0])

    def model(self, point: Host) -> Model:
        template, numbers = self.template, iter(point.tolist())
        scale = self.size * math.exp(next(numbers) if self._has_scale else 0.0)
        linear = sum(part.linear for part in template.parts)
        sizes = iter([scale, *(scale * math.exp(next(numbers)) for _ in range(linear - 1))])
        nugget = scale if template.nugget is None else template.nugget
        if self._free_nugget:
            nugget = scale * _NO_NUGGET * math.expm1(max(next(numbers) - math.log(_NO_NUGGET), 0))
        span = self._shapes
        fractions = (point[span] - self.low[span]) / (self.high - self.low)[span]
        anisotropy, longer = self._anisotropy(point[self._isotropic :])
        parts: list[Any] = []
        for part, shape in zip(template.parts, template.shapes(fractions), strict=True):
            lengths = {k for k, p in part.family._parameters.items() if p is LENGTH}
            shape = {k: v * longer if k in lengths else v for k, v in shape.items()}
            unit = float(part.build(shape, 1.0)._rise(np.array([self.lag * longer]))[0])
            amplitude = next(sizes) / max(unit, 1e-300) if part.linear else 1.0
            built: Any = part.build(shape, amplitude, nugget=0.0 if parts else nugget)
            parts.append(dataclasses.replace(built, anisotropy=anisotropy) if anisotropy else built)
        if not parts:
            return Nugget(nugget)
        return parts[0] if len(parts) == 1 else Nested(tuple(parts))

    def named(self, point: Host) -> dict[str, float]:
        """Return the parameters that are fitted, under the names that `fixed` takes."""
        model = self.model(point)
        found = {} if self.template.nugget is not None else {"nugget": model.nugget}
        for k, (part, built) in enumerate(zip(self.template.parts, model.structures, strict=False)):
            prefix = f"{k}." * (len(model.structures) > 1)
            names = [
                name for name in built._parameters if name != "nugget" and name not in part.fixed
            ]
            found |= {prefix + name: getattr(built, name) for name in names}
        if self.stretched and (anisotropy := vars(model.structures[0])["anisotropy"]):
            names = ["azimuth", "ratio", "dip", "rake", "vertical_ratio"]
            found |= {k: getattr(anisotropy, k) for k in names[: 2 if self.stretched == 2 else 5]}
        return found
