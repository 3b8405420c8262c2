"""`estimate_hurst`, and the options that each method's own function takes."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from gpufractal import _checks
from gpufractal._message import Message, Option
from gpufractal.backend import Work, place
from gpufractal.hurst._batch import Request, check_periods, estimate
from gpufractal.hurst._method import CATALOGUE, Method, named
from gpufractal.hurst._result import HurstEstimate
from gpufractal.inputs.labelled import LAST
from gpufractal.inputs.records import read_records


def estimate_hurst(
    x: Any,
    *,
    kind: str = "auto",
    method: str = "whittle",
    axis: int | str = LAST,
    band: float = 1.0,
    debias: bool = True,
    nan_policy: str = "raise",
    return_curve: bool = False,
    device: str | None = None,
    detrend: bool = False,
    period: float | Sequence[float] | None = None,
    min_scale: int | None = None,
    max_scale: int | None = None,
    bandwidth: float | None = None,
) -> HurstEstimate:
    """Estimate the Hurst exponent of each series, and check that the model holds.

    For a measured record use ``method="auto"``; docs/hurst.md says why.

    Parameters
    ----------
    x : array_like
        Evenly spaced series along `axis`, or a list of series of any lengths. float32 is kept.
    kind : {"auto", "fgn", "fbm"}
        Noise or motion. ``"auto"`` decides for each series, and prefers noise in a tie.
    method : str
        One of `gpufractal.hurst.METHODS`; docs/hurst.md compares them. Or ``"auto"``: Whittle for
        a series that passes the checks, and otherwise local Whittle, on normal scores if the
        tails are heavy.
    axis : int or str
        By default the last, or the one that a pandas or xarray object labels with dates.
    band : float
        The central share of the frequencies or scales to fit, in (0, 1].
    debias : bool
        Fit the method's expected curve, which gives an H in [0.001, 0.999]. False gives the
        estimate of the literature, which is biased and may leave (0, 1).
    nan_policy : {"raise", "propagate", "omit"}
        What to do with a series that is constant or not finite. ``"omit"`` takes NaN, and dates
        that are left out, as gaps in time, for a spectral method. A series of gaps alone gives NaN.
    return_curve : bool
        Also return the scaling curve and its fit, for a plot.
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional
    detrend : bool
        Remove a straight line.
    period : float or sequence of float, optional
        Remove a cycle of this many samples, with up to 12 harmonics.
    min_scale, max_scale : int, optional
        The range to fit, in samples; for a spectral method, the range of periods. A range that
        the method cannot reach is refused.
    bandwidth : float, optional
        For local Whittle, also under ``"auto"``: see `gpufractal.hurst.local_whittle`.

    Returns
    -------
    HurstEstimate
        Its fields have the shape of `x` without `axis`.

    Warns
    -----
    AccuracyWarning
        Once, with a count, if estimates are doubtful beyond chance. It names each cause and cure.

    Examples
    --------
    >>> r = gf.estimate_hurst(gf.fbm(4096, 0.3, rng=1))
    >>> r.kind, round(float(r.hurst), 1)
    ('fbm', 0.3)
    """
    options: dict[str, Any] = {"kind": kind, "axis": axis, "band": band, "debias": debias}
    options |= {"nan_policy": nan_policy, "return_curve": return_curve, "device": device}
    options |= {"detrend": detrend, "period": period, "bandwidth": bandwidth}
    return run(method, x, options, min_scale=min_scale, max_scale=max_scale)


class Options(TypedDict, total=False):
    """The options that every method shares with `estimate_hurst`."""

    kind: str
    axis: int | str
    band: float
    debias: bool
    nan_policy: str
    return_curve: bool
    device: str | None
    detrend: bool
    period: float | Sequence[float] | None
    min_scale: int | None
    max_scale: int | None


def _build(method: type[Method], options: dict[str, Any]) -> Method:
    if unknown := options.keys() - {field.name for field in dataclasses.fields(method)}:
        raise TypeError(Message(f"{method.name} has no option ", Option(min(unknown))))
    return method(**options)


def request(method: str | type[Method], **options: Any) -> Request:
    """Check the options that do not concern the input, and share them out."""
    detrend = options.pop("detrend", False)
    if detrend not in (True, False):
        problem = f" must be True or False, got {detrend!r}. It removes a straight line."
        raise ValueError(Message(Option("detrend"), problem))
    call = {
        "kind": options.pop("kind", "auto"),
        "detrend": bool(detrend),
        "periods": check_periods(options.pop("period", None)),
        "return_curve": bool(options.pop("return_curve", False)),
    }
    if options.get("bandwidth") is None:
        options.pop("bandwidth", None)
    if isinstance(method, str) or not isinstance(method, type):
        if _checks.choice("method", method, [*CATALOGUE, "auto"]) == "auto":
            robust = _build(named("local-whittle"), options)
            options.pop("bandwidth", None)
            return Request(_build(named("whittle"), options), robust, **call)
        method = named(method)
    return Request(_build(method, options), **call)


def run(
    method: str | type[Method], x: Any, options: Mapping[str, Any], **own: Any
) -> HurstEstimate:
    own |= options
    axis, policy, device = (
        own.pop("axis", LAST),
        own.pop("nan_policy", "raise"),
        own.pop("device", None),
    )
    quiet = own.pop("_quiet", False)
    asked = request(method, **own)
    inputs = x[:1] if isinstance(x, list | tuple) else [x]
    records = read_records(x, axis, policy)
    sizes = [
        (part.batch.count * part.batch.length, part.batch.dtype.itemsize) for part in records.parts
    ]
    seconds = asked.method.seconds * sum(samples for samples, _ in sizes)
    where = place(
        device, *inputs, work=Work(seconds, sum(samples * size for samples, size in sizes))
    )
    return estimate(records, asked, where, quiet=quiet)


def estimate_quietly(x: Any, method: str, **options: Any) -> HurstEstimate:
    """As `estimate_hurst`, for a caller that reports the doubts itself."""
    return run(method, x, options, _quiet=True)


def curve_name(method: str) -> str | None:
    """Say what a method measures against scale, or None for a spectrum."""
    return None if method == "auto" else named(method).curve_name
