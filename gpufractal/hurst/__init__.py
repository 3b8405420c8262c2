"""Estimators of the Hurst exponent.

Each takes the options of `gpufractal.estimate_hurst`. Those that work on scales also take
`min_scale` and `max_scale`, in samples.
"""

from gpufractal.hurst._catalogue import METHODS
from gpufractal.hurst._methods import (
    box_counting,
    cwt_dog2,
    cwt_dog6,
    cwt_morlet,
    cwt_paul,
    dfa,
    dispersion,
    likelihood,
    periodogram,
    pox,
    pox_detrended,
    rs,
    rs_detrended,
    scaled_variance,
    variogram,
    whittle,
    wosa,
)
from gpufractal.hurst._result import HurstEstimate, ScalingCurve

__all__ = [
    "METHODS",
    "HurstEstimate",
    "ScalingCurve",
    "box_counting",
    "cwt_dog2",
    "cwt_dog6",
    "cwt_morlet",
    "cwt_paul",
    "dfa",
    "dispersion",
    "likelihood",
    "periodogram",
    "pox",
    "pox_detrended",
    "rs",
    "rs_detrended",
    "scaled_variance",
    "variogram",
    "whittle",
    "wosa",
]
