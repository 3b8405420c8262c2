"""Two kernels settle every series that raises no question. `Screen` takes the rest."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host, Summary, to_numpy
from gpufractal.backend.fusion import Rule, Screening
from gpufractal.hurst._check import kind, trend
from gpufractal.hurst._check.residuals import limits_of, rows_by_bin, rows_by_node
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.spectrum import fit_tables
from gpufractal.spectra.layout import Layout

_RULES = [rule.name for rule in Rule if rule != Rule.RULES]
_STENCIL = nodes.STENCIL.ravel().tolist()
_HEAD, _BIN_WIDTH, _NODE_WIDTH = len(_RULES) + len(_STENCIL), 40, 16


class Triage:
    """For Whittle's estimate from the whole spectrum of untreated series."""

    def __init__(
        self,
        backend: Backend,
        layout: Layout,
        dtype: np.dtype[Any],
        kinds: tuple[str, ...],
        roughness: float,
        kurtosis: float,
    ) -> None:
        self._backend, self._layout, self._dtype = backend, layout, dtype
        self._on_host = backend.name == "cpu"
        edges, inverses, errors = fit_tables(layout, kinds, self._on_host)
        widths, correlations = np.diff(edges).astype(float), layout.correlations()
        values = nodes.SPACING | kind.RULES | {"DISGUISE": trend.HIGHEST_DISGUISE}
        values |= dict(zip(("FREEDOM", "LIMIT", "PEAK"), limits_of(layout, widths), strict=True))
        values |= {"ROUGHNESS": roughness, "KURTOSIS": kurtosis}
        values["WEIGHT"] = layout.ordinates / (2 * correlations.sum() - correlations[0])
        by_bin, bins = rows_by_bin(layout, edges, widths), len(widths)
        tables = np.zeros(_HEAD + len(kinds) * (bins * _BIN_WIDTH + nodes.COUNT * _NODE_WIDTH))
        tables[:_HEAD] = [values[name] for name in _RULES] + _STENCIL
        for name, inverse, stderr, own in zip(
            kinds, inverses, errors, tables[_HEAD:].reshape(len(kinds), -1), strict=True
        ):
            rows = own[: bins * _BIN_WIDTH].reshape(bins, -1)
            rows[:, : nodes.COUNT], rows[:, nodes.COUNT + 1 :] = inverse, by_bin
            rows = own[bins * _BIN_WIDTH :].reshape(nodes.COUNT, -1)
            rows[:, :-1] = rows_by_node(layout, name, 1, layout.ordinates + 1, True)
            rows[:, -1] = stderr
        tables = backend.asarray(tables, float if self._on_host else dtype)
        self._screening = Screening(tables, ("fgn" in kinds) + 2 * ("fbm" in kinds))
        self._window, self._pattern, self._edges = map(
            backend.asarray, (layout.window(), layout.bridge_pattern(), edges)
        )

    def _fused(self, series: Array) -> tuple[Array, Array] | None:
        tapered, step = self._layout.tapered, self._layout.step
        return self._backend.binned_spectra(
            series, self._window, tapered, step, self._pattern, self._edges
        )

    def _in_steps(self, series: Host) -> tuple[Host, Host]:
        x, summary = np.empty(series.shape), np.empty((len(Summary._fields), len(series)))
        self._backend.kernels.standardize(np.asarray(series, float), x, summary)
        modes = np.empty((2, len(x), self._layout.n // 2 + 1), np.complex128)
        np.fft.rfft(x, norm="ortho", out=modes[0])
        pairs = modes.view(float)
        np.add(pairs[0], (x[:, -1:] - x[:, :1]) * self._pattern, out=pairs[1])
        squares = np.square(pairs[..., : 2 * self._edges[-1]])
        return np.add.reduceat(squares, 2 * self._edges[:-1], axis=2), summary

    def _is_few(self, count: int) -> bool:
        """The CPU fuses eight series at once, by tables of its own, which a few would not repay."""
        return self._on_host and count <= 3 and not self._layout.tapered

    def takes(self, count: int) -> bool:
        """Tell whether a batch of so many series can be settled here."""
        if self._is_few(count):
            return True
        return self._fused(self._backend.xp.empty((0, self._layout.n), self._dtype)) is not None

    def __call__(self, series: Array, count: int) -> tuple[Array, Host]:
        """Return what `Fused.screen` does, for some series of a batch of `count`."""
        spectra = self._in_steps(series) if self._is_few(count) else self._fused(series)
        assert spectra is not None
        numbers, verdict = self._backend.fused.screen(self._screening, *spectra)
        return numbers, to_numpy(verdict)
