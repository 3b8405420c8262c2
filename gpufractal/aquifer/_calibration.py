"""The result of `calibrate`: maps, forecasts, and a validation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal._progress import share_bar
from gpufractal.aquifer._flow import DryError
from gpufractal.aquifer._head_model import HeadModel, Maps
from gpufractal.aquifer._inversion import Posterior, invert
from gpufractal.aquifer._record import Clock, Record, history, withdrawals
from gpufractal.backend import Array, Backend, Host, on_device_of, place, to_numpy
from gpufractal.inputs.rasters import in_grid_order


def fit(backend: Backend, model: HeadModel) -> Posterior:
    theta = np.zeros(model.unknowns.size)
    for _ in range(6):  # a first guess that is too tight would dry out
        if (residuals := model.residuals(theta)) is not None:
            with (
                backend.activate(),
                backend.alone(),
                share_bar("Calibrating", terminal_only=True) as bar,
            ):
                return invert(backend, model, theta, residuals, bar)
        theta[model.k][:1] += 1.0
    raise DryError(
        "The aquifer runs dry, even with a much larger conductivity than the first guess. Check "
        "the sign and the units of the pumping and the recharge, and the base."
    )


@dataclass(frozen=True)
class Validation:
    """R.m.s. errors of heads that a fit did not see, beside those of the best uniform aquifer.

    Attributes
    ----------
    rmse, uniform_rmse : float
    held_out : {"wells", "dates"}
    count : int
        Of the heads that were held out.
    """

    rmse: float
    uniform_rmse: float
    held_out: str
    count: int

    @property
    def better(self) -> bool:
        """Whether the maps gain at least a tenth."""
        return self.rmse < 0.9 * self.uniform_rmse


def held_out(record: Record, by: str) -> Host:
    """Mark every fourth well from west to east, or the last quarter of the dates."""
    held = np.zeros(record.heads.shape, bool)
    if _checks.choice("held_out", by, ("wells", "dates")) == "wells":
        held[:, np.lexsort(record.wells.T[::-1])[2::4]] = True
    else:
        held[-max(len(held) // 4, 1) :] = True
    held &= ~np.isnan(record.heads)
    if not held.any() or np.isnan(record.heads[~held]).all():
        raise ValueError(f"There are too few {by} to hold some out")
    return held


def validation(
    backend: Backend,
    model: HeadModel,
    by: str,
    identify: Callable[[Host], tuple[Host, Host]] | None = None,
) -> Validation:
    """With `identify`, which makes K and porosity of some heads, judge its maps as they are."""
    from scipy.special import logit

    record, maps, held = model.record, model.maps, held_out(model.record, by)
    rest, ones = (
        record._replace(heads=np.where(held, np.nan, record.heads)),
        np.ones((len(maps.log_k), 1)),
    )
    uniform = Maps(maps.log_k.mean() * ones[:, 0], maps.logit_n.mean() * ones[:, 0], ones, ones)
    if identify is not None:
        k, n = identify(rest.heads)
        maps = Maps(np.log(k).ravel(), logit(n).ravel(), ones[:, :0], ones[:, :0])
    errors = []
    for own in (maps, uniform):
        again = HeadModel(rest, own, model.least_error, model.steps)
        heads = again.heads(fit(backend, again).theta, rest, record.days)
        misfit = heads @ record.area.within("wells", record.wells).T - record.heads
        errors.append(float(np.sqrt(np.mean(misfit[held] ** 2))))
    found = Validation(errors[0], errors[1], by, int(held.sum()))
    if not found.better:
        warn(
            f"The maps are no better than a uniform aquifer: at held-out {by} they miss the heads "
            f"by {found.rmse:.3g}, and it by {found.uniform_rmse:.3g}."
        )
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Maps are ``(nx, ny)``, and NaN outside the mask.

    Attributes
    ----------
    conductivity, porosity : array
        The most probable maps, which are smoother than the aquifer.
    conductivity_quantiles, porosity_quantiles : array
        ``(n_quantiles, nx, ny)``, of the posterior, taken as Gaussian in ln K and logit n.
    valid : array of bool
        Where the data constrain K: they at least halve the prior variance of ln K, and leave K
        within a factor of two with a chance of 80%.
    prior_deviation : float
        The estimated standard deviation of ln K.
    misfit : float
        The r.m.s. error of the fitted heads.
    pumps_left_out : int
    """

    conductivity: Array
    porosity: Array
    conductivity_quantiles: Array
    porosity_quantiles: Array
    valid: Array
    prior_deviation: float
    misfit: float
    pumps_left_out: int
    _model: HeadModel = field(kw_only=True)
    _theta: Host = field(kw_only=True)
    _clock: Clock = field(kw_only=True)

    def __repr__(self) -> str:
        with on_device_of(self.valid):
            valid = to_numpy(self.valid).sum()
        return (
            f"Calibration(shape={self.valid.shape}, valid nodes={valid}, misfit={self.misfit:.3g})"
        )

    def predict(
        self,
        times: Any,
        *,
        points: Any = None,
        stress_times: Any = None,
        recharge: Any = None,
        pumps: Any = None,
        pumping: Any = None,
        boundary: Any = None,
    ) -> Array:
        """Return the heads, ``(t, nx, ny)``, or ``(t, n)`` at `points`.

        Stresses given here take over from the calibration's at the first of their `stress_times`,
        which by default are `times`. Edge heads that were estimated stay at their last values.

        Warns
        -----
        AccuracyWarning
            If a stress that varies is not known up to the last time. It is then held level.
        """
        record, days = self._model.record, self._clock("times", times)
        if days[0] < record.start:
            raise ValueError("times begin before the first date of the calibration")
        area, dates = (
            record.area,
            days if stress_times is None else self._clock("stress_times", stress_times),
        )
        if recharge is not None:
            later = history(
                "recharge", in_grid_order("recharge", recharge, area.grid, last=True), dates, area
            )
            record = record._replace(recharge=record.recharge.then(later))
        if pumps is not None or pumping is not None:
            record = record._replace(
                pumping=record.pumping.then(withdrawals(area, pumps, pumping, dates)[0])
            )
        if boundary is not None:
            later = history(
                "boundary",
                in_grid_order("boundary", boundary, area.grid, last=True),
                dates,
                area,
                record.fixed,
            )
            record = record._replace(
                boundary=record.boundary.then(later) if record.boundary else later
            )
        stresses = filter(None, (record.recharge, record.pumping, record.boundary))
        if any(
            x.days[-1] < days[-1] > record.days[-1] and np.ptp(x.values, axis=0).any()
            for x in stresses
        ):
            cure = Message("Give later ", Option("stress_times"), " with their values.")
            warn(Message("The stresses end before the last time, and are held level. ", cure))
        heads = self._model.heads(self._theta, record, days)
        if points is None:
            heads = np.where(area.inside, heads.reshape(-1, *area.grid.shape), np.nan)
        else:
            heads = heads @ area.within("points", points).T
        return place("cpu", self.conductivity, points).deliver(heads)

    def validate(self, held_out: str = "wells", *, device: str | None = None) -> Validation:
        """Calibrate again without every fourth of the ``"wells"``, or the latest ``"dates"``.

        Warns
        -----
        AccuracyWarning
            If the maps predict those heads no better than a uniform aquifer does.
        """
        return validation(place(device, self.conductivity).backend, self._model, held_out)

    def _validate_maps(self, identify: Callable[[Host], tuple[Host, Host]], by: str) -> Validation:
        return validation(place(None).backend, self._model, by, identify)
