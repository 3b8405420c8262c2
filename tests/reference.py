"""Plain dense algebra and sampling tolerances, for tests to compare with."""

import numpy as np
from scipy import stats


def fgn_covariance(n, hurst):
    lag = np.abs(np.subtract.outer(np.arange(n), np.arange(n))).astype(float)
    return 0.5 * (
        (lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst)
    )


def cramer_rao(n, hurst):
    """The bound on the standard deviation of H when the variance is unknown."""
    slope = (fgn_covariance(n, hurst + 1e-5) - fgn_covariance(n, hurst - 1e-5)) / 2e-5
    ratio = np.linalg.solve(fgn_covariance(n, hurst), slope)
    return (0.5 * np.sum(ratio * ratio.T) - 0.5 * np.trace(ratio) ** 2 / n) ** -0.5


def z_limit(comparisons):
    """The normal score that this many correct comparisons exceed in one test of ten thousand."""
    return stats.norm.isf(0.5e-4 / comparisons)


def assert_covariance(samples, expected, mean=0.0):
    """Compare every second moment of Gaussian samples, (size, n), within its sampling error."""
    centred = (samples - mean).astype(float)
    variances = np.maximum(np.diag(expected), 0.0)
    floor = 1e-9 * variances.max()
    error = np.sqrt((np.outer(variances, variances) + expected**2) / len(samples)) + floor
    limit = z_limit(expected.size)
    assert (np.abs(centred.T @ centred / len(samples) - expected) / error).max() < limit
    assert (
        np.abs(centred.mean(axis=0)) / np.sqrt(variances / len(samples) + floor**2)
    ).max() < limit


def assert_mean(samples, expected):
    """Compare the mean over the first axis with its expected value, by the samples' own spread."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    limit = stats.t.isf(0.5e-4 / error.size, len(samples) - 1)
    assert (np.abs(samples.mean(axis=0) - expected) / error).max() < limit


def semivariances(model, a, b):
    lags = (a[:, None] - b[None]).reshape(-1, a.shape[1])
    return model.variogram_at(lags).reshape(len(a), len(b))


def krige(model, points, values, targets, *, mean=None, basis=None, noise=0.0):
    """Return predictions and the covariance of their errors, from the textbook bordered system."""
    sill = 0.0 if mean is None else model.total_sill
    basis = basis or (lambda x: np.ones((len(x), int(mean is None))))
    border, n = basis(points), len(points)
    left = sill - semivariances(model, points, points) + np.eye(n) * noise
    system = np.block([[left, border], [border.T, np.zeros((border.shape[1],) * 2)]])
    right = np.vstack([sill - semivariances(model, points, targets), basis(targets).T])
    solution = np.linalg.solve(system, right)
    prediction = (mean or 0.0) + solution[:n].T @ (values - (mean or 0.0))
    return prediction, sill - semivariances(model, targets, targets) - right.T @ solution
