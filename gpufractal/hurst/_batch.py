"""A whole call: a job for each group of like records, the choice of method, and the warning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal._message import InPython, Message, Option
from gpufractal.backend import Placement, to_numpy
from gpufractal.hurst._doubts import AGAINST_THE_MODEL, FALSE_ALARMS, Doubt, explain_all
from gpufractal.hurst._expect.nodes import KINDS
from gpufractal.hurst._job import Columns, Job, Marks, Numbers, settle
from gpufractal.hurst._method import Method
from gpufractal.hurst._result import Diagnosis, HurstEstimate, ScalingCurve
from gpufractal.inputs.records import Part, Records
from gpufractal.spectra.treatment import Treatment

_STATIONARY = 1.1  # the alpha past which ranks say nothing of the tails


class _TooShort(ValueError):
    """Of one group of records. Where NaN may be given, the others go on."""


@dataclass(frozen=True)
class Request:
    method: Method
    robust: Method | None = None
    """The method for series on which the first one's model fails."""
    kind: str = "auto"
    detrend: bool = False
    periods: tuple[float, ...] = ()
    return_curve: bool = False

    def __post_init__(self) -> None:
        _checks.choice("kind", self.kind, ("auto", *KINDS))

    def treatment(self, part: Part, ragged: bool) -> Treatment | None:
        batch, method = part.batch, self.method
        if part.missing and not method.takes_gaps:
            raise ValueError(
                Message(
                    InPython(f"{batch.name(0)} has gaps", "The series has gaps"),
                    f", and {method.name} needs every sample. Use ",
                    Option("method", "auto"),
                    ", whittle, local-whittle, periodogram or wosa.",
                )
            )
        if not ragged and not part.missing:
            batch.require_length(method.min_length, method.name)
        n = batch.length
        usable = Treatment(n, missing=part.missing).counts()[1] if part.missing else n
        if usable < method.min_length:
            what = "runs of three samples with no gap" if part.missing else "samples"
            raise _TooShort(
                Message(
                    InPython(batch.name(0), "The series"),
                    f" is too short: {method.name} needs at least {method.min_length} {what}, "
                    f"and it has {usable}.",
                    InPython(
                        " A ragged list is taken as one series for each item." * (ragged and n < 4)
                    ),
                )
            )
        if not (part.missing or self.detrend or self.periods):
            return None
        return Treatment(batch.length, self.detrend, self.periods, part.missing)


def check_periods(period: float | Sequence[float] | None) -> tuple[float, ...]:
    if period is None:
        return ()
    given: Any = period if np.iterable(period) and not isinstance(period, str) else [period]
    return tuple(_checks.between("period", p, 2, np.inf, "[)") for p in given)


def _fall_back(out: Columns, part: Part, request: Request, treatment: Treatment | None) -> None:
    """Estimate again where the model failed, and once more on normal scores for heavy tails."""
    robust, marks = request.robust, Marks(*out.marks)
    if robust is None or part.batch.length < robust.min_length:
        return
    rows = np.arange(out.count) if part.rows is None else part.rows
    failed = np.flatnonzero(marks.doubts[rows] & AGAINST_THE_MODEL)
    if not failed.size:
        return
    part, rows = part.select(failed), rows[failed]
    before = marks.found[rows] & ~int(Doubt.UNCERTAIN_KIND)
    # Whittle's edge says nothing of the new estimate, and is kept only as the sole reason.
    before = np.where(before == Doubt.EDGE, before, before & ~int(Doubt.EDGE))
    try:
        job = Job(out, part, robust, request.kind, treatment)
    except ValueError:
        if getattr(robust, "bandwidth", None):
            raise
        return  # too few low frequencies are left, so Whittle's estimate stands, as doubtful
    job.run()
    alpha = to_numpy(Numbers(*out.numbers).hurst)[rows] + marks.motion[rows]
    heavy = (marks.found[rows] & Doubt.HEAVY_TAILS > 0) & (alpha < _STATIONARY)
    if heavy.any() and request.kind != "fbm":
        scored = part.select(np.flatnonzero(heavy))
        Job(out, scored, robust, request.kind, treatment, scored=True).run()
    marks.found[rows] |= before
    marks.doubts[rows] &= ~int(Doubt.HEAVY_TAILS)


def _result(out: Columns, records: Records, request: Request) -> HurstEstimate:
    deliver, shape = out.where.deliver, records.shape
    numbers = Numbers(*(deliver(row.reshape(shape)) for row in out.numbers))
    marks, local = Marks(*out.marks.reshape(len(out.marks), *shape)), out.local.reshape(shape)
    unknown = "" if request.kind == "auto" else request.kind
    kind = np.where(marks.good, np.where(marks.motion, "fbm", "fgn"), unknown)
    names = np.array([request.method.name, (request.robust or request.method).name])
    chosen = names[local.astype(int)] if request.robust else np.broadcast_to(names[0], shape)
    curve = None
    if out.curves is not None and out.scales is not None:
        value, fitted = (row.reshape(*shape, len(out.scales)) for row in out.curves)
        curve = ScalingCurve(deliver(out.scales.copy()), value, fitted)
    return HurstEstimate(
        numbers.hurst,
        numbers.stderr,
        kind if shape else str(kind),
        "auto" if request.robust else request.method.name,
        numbers.misfit,
        deliver(np.asarray(marks.doubts > 0)),
        curve,
        diagnosis=Diagnosis._of(marks.found, to_numpy(numbers.period)[()]),
        chosen=chosen if shape else str(chosen),
        _doubts=np.asarray(marks.doubts),
        _narrowed=local | bool(request.method.min_scale or request.robust),
        _rival=(numbers.rival_alpha, numbers.rival_stderr, numbers.rival_deviance),
        _labels=records.labels,
    )


def _report(result: HurstEstimate, records: Records, out: Columns) -> None:
    marks = Marks(*out.marks)
    lost = np.flatnonzero(~out.empty & (marks.good == 0))
    if lost.size and records.policy == "omit":
        warn(
            f"{len(lost)} of {out.count} series are too short, constant or infinite, and give NaN; "
            f"the first is {records.name(int(lost[0]))}."
        )
    rows = np.flatnonzero(marks.doubts)
    by_chance = len(rows) <= FALSE_ALARMS * out.count + 2 and out.count >= 50
    if out.count == 1 and rows.size:
        warn(Message("This estimate of H is doubtful: ", result.why(), "."))
    elif rows.size and not (by_chance and marks.slight[rows].all()):
        periods, narrowed = np.ravel(to_numpy(Numbers(*out.numbers).period)), result._narrowed
        warn(
            Message(
                f"{len(rows)} of {out.count} estimates of H are doubtful, first that of "
                f"{records.name(int(rows[0]))}: ",
                explain_all(marks.doubts[rows], np.ravel(narrowed)[rows], periods[rows], True),
                "." + " So few may be chance: about 1 exact series in 500 is marked." * by_chance,
                InPython(" The result's `doubtful` marks them, and `diagnosis` says why."),
            )
        )


def estimate(
    records: Records, request: Request, where: Placement, *, quiet: bool = False
) -> HurstEstimate:
    out = Columns(where, records.count, request.return_curve)
    lengths = {part.batch.length for part in records.parts}
    if request.return_curve and len(lengths) > 1:
        raise ValueError(
            "Records of different lengths have different scales, so they cannot share a curve. "
            "Pass them one at a time with return_curve=True."
        )
    if not records.parts and records.count == 1:
        raise ValueError("x has no values: every sample is NaN")
    for part in records.parts:
        out.empty[slice(None) if part.rows is None else part.rows] = False
        try:
            treatment = request.treatment(part, part.rows is not None)
        except _TooShort as error:
            if records.policy == "raise" or records.count == 1:
                raise ValueError(*error.args) from None
            continue
        if left := part if treatment else settle(out, part, request.method, request.kind):
            Job(out, left, request.method, request.kind, treatment).run()
            _fall_back(out, left, request, treatment)
    result = _result(out, records, request)
    if not quiet:
        _report(result, records, out)
    return result
