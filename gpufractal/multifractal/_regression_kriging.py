"""A positive variable as a regression on rasters, times one plus a kriged residual."""

import numpy as np

from gpufractal.backend import Host, to_numpy
from gpufractal.kriging.kriging import Kriging
from gpufractal.likelihood.fit import fit_model
from gpufractal.models import Exponential, Model


class Regression:
    """Quasi-Poisson with a log link, so that the fitted values keep the samples' mean.

    A positive covariate enters by its logarithm if that fits better. Above the greatest fitted
    value the curve goes on straight, so that one bright pixel cannot decide a total.
    """

    def __init__(self, covariates: Host, values: Host, positive: Host) -> None:
        self._logged = np.zeros(len(positive), bool)
        least = self._fit(covariates, values)
        for column in np.flatnonzero(positive):
            self._logged[column] = True
            deviance = self._fit(covariates, values)
            self._logged[column], least = deviance < least, min(deviance, least)
        self._fit(covariates, values)

    def _transformed(self, covariates: Host) -> Host:
        return np.where(self._logged, np.log(np.where(self._logged, covariates, 1.0)), covariates)

    def _design(self, covariates: Host) -> Host:
        scaled = (self._transformed(covariates) - self._centre) / self._spread
        return np.column_stack([np.ones(len(scaled)), scaled])

    def _fit(self, covariates: Host, values: Host) -> float:
        own = self._transformed(covariates)
        self._centre, self._spread = (
            own.mean(axis=0),
            np.where(own.std(axis=0) > 0, own.std(axis=0), 1.0),
        )
        design = self._design(covariates)
        self._beta = np.log(values.mean()) * np.eye(design.shape[1])[0]
        for _ in range(60):
            fitted = np.exp(design @ self._beta)
            step = np.linalg.lstsq(design.T * fitted @ design, (values - fitted) @ design)[0]
            self._beta += step / max(np.abs(step).max(), 1.0)
        logs = design @ self._beta
        self._top = logs.max()
        return float(np.sum(np.exp(logs) - values * logs))

    def __call__(self, covariates: Host) -> Host:
        logs = self._design(covariates) @ self._beta
        return np.exp(np.minimum(logs, self._top)) * (1 + np.maximum(logs - self._top, 0))


class RegressionKriging:
    """The nugget of the residuals belongs to the samples' small support, and is filtered out."""

    def __init__(
        self,
        points: Host,
        values: Host,
        covariates: Host,
        positive: Host,
        model: Model | None = None,
    ) -> None:
        self.regression = Regression(covariates, values, positive)
        self._points, self._fitted = points, self.regression(covariates)
        self._residuals = values / self._fitted - 1
        self.model = (
            model
            or fit_model(
                points,
                self._residuals,
                Exponential,
                anisotropy=False,
                duplicates="mean",
                progress=False,
            ).model
        )
        total = self.model.total_sill
        self._smooth = Exponential(
            max(total - self.model.nugget, 1e-6 * total), vars(self.model)["range"]
        )
        self._noise = max(self.model.nugget, 1e-6 * total)

    def predict(self, targets: Host, covariates: Host) -> tuple[Host, Host]:
        """Return the mean, and the relative variance of its error."""
        kriging = Kriging(self._smooth, mean=0.0, neighbors=32).fit(
            self._points, self._residuals, error_variance=self._noise
        )
        residual, variance = map(to_numpy, kriging.predict(targets, return_variance=True))
        return self.regression(covariates) * np.maximum(1 + residual, 0.01), variance

    def errors_of_total(
        self, targets: Host, covariates: Host, size: int, rng: int | np.random.Generator | None
    ) -> Host:
        """Simulate the relative error of a sum over the targets.

        It is that of the residual field, less what the samples' own errors put into the regression.
        """
        shares = self.regression(covariates)
        step = max(len(targets) // 4000, 1)
        order = np.random.default_rng(0).permutation(len(targets))[::step]
        kriging = Kriging(self._smooth, neighbors=None if len(self._points) <= 3000 else 64)
        kriging.fit(self._points, self._residuals, error_variance=self._noise)
        fields = to_numpy(kriging.simulate(targets[order], size=size, rng=rng, method="sequential"))
        totals = fields @ shares[order] / shares[order].sum()
        # The regression weighs samples by their fitted values, and kriging weighs them alike.
        weights = self._fitted / self._fitted.sum()
        uneven = (
            np.sum((weights * self._residuals) ** 2)
            - np.sum(self._residuals**2) / len(weights) ** 2
        )
        return (totals - totals.mean()) * np.sqrt(1 + max(uneven, 0.0) / totals.var())
