"""Power spectra for users: `periodogram` and `wosa`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Array, Scratch, Work, place
from gpufractal.inputs.series import SeriesBatch
from gpufractal.spectra.layout import Layout, summed_power, tapered_transform


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A one-sided power spectral density.

    Attributes
    ----------
    frequency : array
        From 0 to the Nyquist frequency, in the units of `fs`.
    power : array
        Shaped as the input, with frequency in the place of time.
    """

    frequency: Array
    power: Array


def _density(x: Any, batch: SeriesBatch, layout: Layout, fs: float, device: str | None) -> Spectrum:
    fs = _checks.positive("fs", fs)
    where = place(
        device,
        x,
        work=Work(
            1e-8 * batch.count * batch.length,
            1.5 * batch.count * batch.length * batch.dtype.itemsize,
        ),
    )
    backend, xp = where.backend, where.backend.xp
    frequency = np.fft.rfftfreq(layout.segment, 1 / fs)
    weights = np.full(len(frequency), 1 / (fs * layout.segments))
    weights[1 : layout.ordinates + 1] *= 2
    result = where.empty((batch.count, len(frequency)), batch.dtype)

    with backend.activate():
        window = backend.asarray(layout.window(), batch.dtype)
        scale = backend.asarray(weights, batch.dtype)

        def work(rows: slice, scratch: Scratch) -> None:
            series = batch.rows(backend, rows)
            pairs = tapered_transform(backend, layout, series, window, scratch)
            power = scratch("power", (len(series), len(frequency)), batch.dtype)
            summed_power(backend, layout, pairs, power)
            power *= scale
            # A bad value among the samples after the last segment still marks the series.
            unused = series[:, (layout.segments - 1) * layout.step + layout.segment :]
            good = xp.isfinite(power).all(axis=1) & xp.isfinite(unused).all(axis=1)
            if not bool(good.all()):
                if not batch.propagate:
                    row = rows.start + int(xp.argmin(good))
                    batch.refuse(row, f"has more power than {batch.dtype} can hold")
                power = xp.where(good[:, None], power, np.nan)
            where.store(result, rows, power)

        item_bytes = layout.item_bytes(batch.dtype) + 2 * batch.length * batch.dtype.itemsize
        backend.run_tiles(work, batch.count, item_bytes)
    power = where.home.xp.moveaxis(result.reshape(*batch.shape, len(frequency)), -1, batch.axis)
    return Spectrum(where.deliver(frequency), power)


def periodogram(
    x: Any,
    *,
    fs: float = 1.0,
    axis: int = -1,
    nan_policy: str = "raise",
    device: str | None = None,
) -> Spectrum:
    """Compute the periodogram of each series, less its mean, as `scipy.signal.periodogram` does.

    Parameters
    ----------
    x : array_like
        Series along `axis`. float32 is kept.
    fs : float
        Samples per unit of time.
    nan_policy : {"raise", "propagate"}
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional

    Examples
    --------
    >>> s = gf.periodogram(np.cos(2 * np.pi * 0.25 * np.arange(64)))
    >>> float(s.frequency[s.power.argmax()])
    0.25
    """
    batch = SeriesBatch(x, axis, nan_policy)
    batch.require_length(2, "a periodogram")
    return _density(x, batch, Layout.whole(batch.length), fs, device)


def wosa(
    x: Any,
    *,
    segment: int = 256,
    overlap: float = 0.5,
    fs: float = 1.0,
    axis: int = -1,
    nan_policy: str = "raise",
    device: str | None = None,
) -> Spectrum:
    """Average the periodograms of overlapping Hann-tapered segments, as `scipy.signal.welch` does.

    Parameters
    ----------
    segment : int
        Samples in a segment.
    overlap : float
        The share of a segment that the next one repeats, in [0, 1).

    The other parameters are those of `periodogram`.

    Examples
    --------
    >>> gf.wosa(gf.fgn(4096, 0.7, size=3, rng=1), segment=512).power.shape
    (3, 257)
    """
    batch = SeriesBatch(x, axis, nan_policy)
    layout = Layout.overlapping(batch.length, _checks.integer("segment", segment, 2), overlap)
    return _density(x, batch, layout, fs, device)
