"""Conductivity and porosity of an unconfined aquifer from its heads, and the forward problem.

The flow equation is ``n dh/dt = div(K (h - base) grad h) + f``, with recharge f positive. Any
consistent units serve; dates are counted in days.
"""

from gpufractal.aquifer._calibrate import calibrate
from gpufractal.aquifer._calibration import Calibration, Validation
from gpufractal.aquifer._flow import Simulation, simulate
from gpufractal.aquifer._gridded import identify, isotropic_conductivity, suggest_anchor
from gpufractal.aquifer._result import Flag, Identification
from gpufractal.aquifer._sources import cell_sources
from gpufractal.aquifer._wells import identify_from_wells, suggest_anchor_from_wells

__all__ = [
    "Calibration",
    "Flag",
    "Identification",
    "Simulation",
    "Validation",
    "calibrate",
    "cell_sources",
    "identify",
    "identify_from_wells",
    "isotropic_conductivity",
    "simulate",
    "suggest_anchor",
    "suggest_anchor_from_wells",
]
