"""Two kernels settle every series that raises no question. `Screen` takes the rest."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Host, to_numpy
from gpufractal.backend.fusion import Rule, Screening
from gpufractal.hurst._check import kind, trend
from gpufractal.hurst._check.screen import Screen
from gpufractal.hurst._expect import nodes


class Triage:
    """For Whittle's estimate from the whole spectrum of untreated series."""

    def __init__(
        self,
        screen: Screen,
        kinds: tuple[str, ...],
        dtype: np.dtype[Any],
        roughness: float,
        kurtosis: float,
    ) -> None:
        self._model = model = screen.models[kinds[0]]
        values = nodes.SPACING | kind.RULES | screen.residuals[kinds[0]].rules
        values |= {"WEIGHT": model.count / model.inflation, "DISGUISE": trend.HIGHEST_DISGUISE}
        values |= {"ROUGHNESS": roughness, "KURTOSIS": kurtosis}
        parts: list[Any] = [
            [values[rule.name] for rule in Rule if rule != Rule.RULES],
            nodes.STENCIL,
        ]
        for name in kinds:
            table = screen.models[name].table
            by_bin, by_node = screen.residuals[name].tables()
            parts.append(np.column_stack([table.inverse().T, np.zeros(len(by_bin)), by_bin]))
            parts.append(np.column_stack([by_node, table.stderr]))
        tables = model.backend.asarray(
            np.concatenate(list(map(np.ravel, parts))),
            float if model.backend.name == "cpu" else dtype,
        )
        self._screening = Screening(tables, ("fgn" in kinds) + 2 * ("fbm" in kinds))

    def fits(self, n: int, dtype: np.dtype[Any]) -> bool:
        """Tell whether series of this length can be fused, by trying none."""
        return self._model.spectra(self._model.backend.xp.empty((0, n), dtype)) is not None

    def __call__(self, series: Array) -> tuple[Array, Host] | None:
        """Return what `Fused.screen` does, or None for a length that cannot be fused."""
        fused, spectra = self._model.backend.fused, self._model.spectra(series)
        if spectra is None:
            return None
        numbers, verdict = fused.screen(self._screening, *spectra)
        return numbers, to_numpy(verdict)
