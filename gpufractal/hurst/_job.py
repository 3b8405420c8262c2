"""One method on series of one length: their kinds, estimates and doubts, a tile at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host, Placement, Scratch, array_bytes, to_numpy
from gpufractal.hurst._check.screen import OnDemand, Screen, Tiles, Verdict, by_kind
from gpufractal.hurst._check.tails import Tails
from gpufractal.hurst._check.triage import Triage
from gpufractal.hurst._doubts import SPECTRAL, Doubt
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.nodes import KINDS
from gpufractal.hurst._fit.estimator import Estimate
from gpufractal.hurst._measure.tile import Tile, marked, scratch_bytes, tile_rows
from gpufractal.hurst._measure.views import Views
from gpufractal.hurst._method import Method
from gpufractal.inputs.records import Part
from gpufractal.spectra.layout import Layout
from gpufractal.spectra.treatment import Treatment

# In units of the input's rounding: no signal at all, and a signal that rounding has coloured.
_FLAT, _COARSE = 2.0, 8.0
_FEWEST_TO_SCREEN, _LONGEST_KEPT, _LONGEST_SETTLED = 8, 1 << 14, 1 << 16
_UNCERTAIN = int(Doubt.UNCERTAIN_KIND)


class Numbers(NamedTuple):
    hurst: Array
    stderr: Array
    misfit: Array
    period: Array
    rival_alpha: Array
    rival_stderr: Array
    rival_deviance: Array


class Marks(NamedTuple):
    good: Array
    motion: Array
    found: Array
    """The bits of `Doubt` for all that is in the series."""
    doubts: Array
    """Those that matter to this estimate."""
    slight: Array


class Columns:
    """The results of a call, which its jobs fill."""

    def __init__(self, where: Placement, count: int, curves: bool) -> None:
        self.where, self.count, self.wants_curves = where, count, curves
        self.numbers = where.empty((len(Numbers._fields), count))
        with where.home.activate():
            self.numbers[:] = np.nan
        self.marks = np.zeros((len(Marks._fields), count), np.int16)
        self.local = np.zeros(count, bool)
        self.empty = np.ones(count, bool)
        """The series with no value at all."""
        self.scales: Host | None = None
        self.curves: Array | None = None

    def prepare_curves(self, scales: Host) -> None:
        if self.curves is None:
            self.scales, self.curves = scales, self.where.empty((2, self.count, len(scales)))
            with self.where.home.activate():
                self.curves[:] = np.nan


class _Fit(NamedTuple):
    hurst: Array
    stderr: Array
    edge: Array
    value: Array | None = None
    fitted: Array | None = None


class _Tables:
    """All that a job needs before it sees a series, on its device."""

    def __init__(
        self,
        backend: Backend,
        method: Method,
        kind: str,
        layout: Layout,
        dtype: np.dtype[Any],
        scored: bool,
    ) -> None:
        self.backend, self.layout, self.dtype = backend, layout, dtype
        self.kinds = KINDS if kind == "auto" else (kind,)
        n, treatment = layout.n, layout.treatment
        self.tails = Tails(n, *(treatment.counts() if treatment else (n, n)))
        band, whole = method.frequencies(layout), slice(layout.lowest - 1, layout.ordinates)
        self.band = band if band != whole and band.stop - band.start >= _FEWEST_TO_SCREEN else None
        self.views = Views(backend, n, dtype, treatment, scored)
        self.estimators = OnDemand(partial(method.estimator, backend, layout, dtype))
        self.first = self.estimators[self.kinds[0]]
        self.undecided = method.undecided(backend, layout, dtype) if kind == "auto" else None
        self.screen = Screen(backend, layout, dtype, self.kinds, None, self.band)

    @cached_property
    def inner(self) -> Screen:
        return Screen(self.backend, self.layout, self.dtype, self.kinds, self.band)


def _triage(backend: Backend, layout: Layout, dtype: np.dtype[Any], kind: str) -> Triage:
    roughness, n = _COARSE * float(np.finfo(dtype).eps), layout.n
    kinds = KINDS if kind == "auto" else (kind,)
    return Triage(backend, layout, dtype, kinds, roughness, Tails(n, n, n).limit)


_recent_tables = lru_cache(6)(_Tables)
_recent_triage: Callable[..., Triage] = lru_cache(6)(_triage)


def settle(out: Columns, part: Part, method: Method, kind: str) -> Part | None:
    """Fill in the untreated series that raise no question, where that pays. Return any others."""
    backend, batch, layout = out.where.backend, part.batch, method.layout(part.batch.length)
    rounded = batch.epsilon != np.finfo(batch.dtype.name).eps
    worth = backend.fused.screens(batch.count, batch.length) and layout.segment <= _LONGEST_SETTLED
    if out.wants_curves or rounded or not (worth and method.is_the_screen(layout)):
        return part

    def work(rows: slice, scratch: Scratch) -> Host:
        numbers, verdict = triage(batch.rows(backend, rows), batch.count)
        own = rows if part.rows is None else part.rows[rows]
        out.where.store(out.numbers, (slice(None), own), numbers)
        marks = Marks(*out.marks)
        marks.good[own], marks.motion[own] = verdict > 0, verdict == 2
        return rows.start + np.flatnonzero(verdict == 0)

    with backend.activate():
        triage = _recent_triage(backend, layout, batch.dtype, kind)
        if not triage.takes(batch.count):
            return part
        item_bytes = 2 * batch.length * batch.dtype.itemsize + 1024
        left = np.concatenate(backend.run_tiles(work, batch.count, item_bytes, batch=4096))
    return part.select(left) if left.size else None


class Job:
    def __init__(
        self,
        out: Columns,
        part: Part,
        method: Method,
        kind: str,
        treatment: Treatment | None,
        *,
        scored: bool = False,
    ) -> None:
        self._out, self._part, self._method = out, part, method
        self._backend = backend = out.where.backend
        self._layout = layout = replace(method.layout(part.batch.length), treatment=treatment)
        # Short tables stay on their device from one call to the next.
        build: Callable[..., _Tables] = _recent_tables if layout.n <= _LONGEST_KEPT else _Tables
        with backend.activate():
            self._tables = tables = build(backend, method, kind, layout, part.batch.dtype, scored)
        self._kinds, self._band, self._views = tables.kinds, tables.band, tables.views
        self._first, self._undecided, self._screen = tables.first, tables.undecided, tables.screen
        self._measures = self._screen.measures

    def _finish(self, estimate: Estimate, tile: Tile) -> list[Array]:
        hurst, edge = estimate.hurst, estimate.edge
        if edge is None:
            edge = (hurst < nodes.LOWEST + 1e-9) | (hurst > nodes.HIGHEST - 1e-9)
        fields = [hurst, estimate.stderr, edge]
        if self._out.wants_curves:
            units = (tile.summary.factor**-self._first.degree)[:, None]
            fields += [(curve * units).T for curve in estimate.curve()]
        return fields

    def _fit(self, tiles: Tiles, motion: Array) -> tuple[Array, _Fit]:
        def of_kind(kind: str) -> list[Array]:
            return self._finish(self._tables.estimators[kind](tiles(kind)), tiles(kind))

        if self._undecided is None:
            return motion, _Fit(*by_kind(self._backend.xp, motion, of_kind))
        found = _Fit(
            *self._finish(self._undecided(tiles("fgn"), tiles("fbm"), motion), tiles("fgn"))
        )
        motion = found.hurst > 1
        return motion, found._replace(hurst=found.hurst - motion)

    def _judge(self, tiles: Tiles) -> tuple[Verdict, Array, _Fit]:
        """Return the verdict with all that was found, the part that matters, and the fit."""
        xp, verdict = self._backend.xp, self._screen(tiles)
        # A misfit may lie outside the scales that are used, so look again at those alone.
        rows = marked(self._backend, (verdict.doubts & SPECTRAL) > 0) if self._band else None
        if rows is not None:
            subset = cache(lambda tile: tile.subset(rows))
            inner = self._tables.inner(lambda kind: subset(tiles(kind)))
            verdict = verdict._replace(motion=verdict.motion.copy())
            verdict.motion[rows] = inner.motion
        motion, fit = self._fit(tiles, verdict.motion)
        found = doubts = verdict.doubts
        if rows is not None and self._band:
            reaches = (xp.abs(verdict.bias) > fit.stderr) * (SPECTRAL & ~int(Doubt.CYCLE))
            trend = int(Doubt.TREND) * (self._band.start < self._layout.lowest)
            doubts = found.copy()
            doubts[rows] = (found & (reaches | trend))[rows] | inner.doubts
            known = ~xp.isnan(inner.period)
            verdict.period[rows] = xp.where(known, inner.period, verdict.period[rows])
            found = found & SPECTRAL | doubts
        if self._undecided:
            unsure = (motion & (fit.hurst < 1.96 * fit.stderr)) * _UNCERTAIN
            found, doubts = (bits & ~_UNCERTAIN | unsure for bits in (found, doubts))
            verdict = verdict._replace(rival=None)
        else:
            found = found | (verdict.close & motion) * _UNCERTAIN
        return verdict._replace(motion=motion, doubts=found), doubts, fit

    def _work(self, rows: slice, scratch: Scratch) -> None:
        xp, batch, out = self._backend.xp, self._part.batch, self._out
        tile = Tile(self._backend, scratch, partial(batch.rows, self._backend), rows)
        tiles: Callable[[str], Tile] = partial(self._views, tile)
        if not self._views.treated:
            tile.measure(*self._measures, *(self._first.measures if len(self._kinds) == 1 else ()))
        verdict, doubts, fit = self._judge(tiles)
        summary = self._views.summary(tile)
        varies = summary.roughness > _FLAT * batch.epsilon
        good = varies & xp.isfinite(fit.hurst + fit.stderr + verdict.misfit)
        always = fit.edge * int(Doubt.EDGE)
        always |= self._tables.tails(tiles("fgn"), summary.kurtosis, verdict.motion) * int(
            Doubt.HEAVY_TAILS
        )
        always |= (summary.roughness < _COARSE * batch.epsilon) * int(Doubt.ROUNDING)
        marks = Marks(
            good,
            verdict.motion,
            verdict.doubts | always,
            doubts | always,
            verdict.slight & (always == 0),
        )
        index = slice(None), rows if self._part.rows is None else self._part.rows[rows]
        out.marks[index] = to_numpy(xp.stack(list(marks)) * good)
        valid = Marks(*out.marks[index]).good
        if not valid.all() and (not batch.propagate or (batch.policy == "omit" and out.count == 1)):
            bad = int(np.argmin(valid))
            problem = "is constant or a straight line, to within rounding, and has no H"
            if bool(varies[bad]):
                problem = f"has no variation at some scale that {self._method.name} uses"
            elif self._layout.treatment and self._layout.treatment.periods:
                problem = "is constant once its cycle is removed, to within rounding, and has no H"
            batch.refuse(rows.start + bad, problem)
        rival = verdict.rival or (fit.hurst, fit.stderr, xp.full(len(tile), np.inf))
        numbers = Numbers(fit.hurst, fit.stderr, verdict.misfit, verdict.period, *rival)
        out.where.store(out.numbers, index, xp.where(good, xp.stack(list(numbers)), np.nan))
        if out.curves is not None:
            both = xp.where(good, xp.stack([fit.value, fit.fitted]), np.nan)
            out.where.store(out.curves, index, both.transpose(0, 2, 1))

    def run(self) -> None:
        batch, out, scales = self._part.batch, self._out, self._first.scales
        measures = [*self._measures, *self._first.measures]
        series_bytes = batch.length * batch.dtype.itemsize
        item_bytes = scratch_bytes(measures, series_bytes) * (1 + self._views.treated)
        item_bytes += self._views.item_bytes + self._screen.item_bytes
        if out.wants_curves:
            out.prepare_curves(scales)
            item_bytes += len(scales) * array_bytes(curves_of_both_kinds=4, copies=8)
        out.local[slice(None) if self._part.rows is None else self._part.rows] = self._method.local
        with self._backend.activate():
            self._backend.run_tiles(
                self._work, batch.count, item_bytes, batch=tile_rows(batch.length)
            )
