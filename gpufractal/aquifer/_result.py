"""From the nodes' solutions to maps that say where they can be trusted."""

import enum
from dataclasses import dataclass

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal._message import InPython, Message
from gpufractal.aquifer._nodes import Solution
from gpufractal.aquifer._paths import integrate, shortest_paths
from gpufractal.backend import Array, Host, Placement, on_device_of, to_numpy
from gpufractal.inputs.grid import Grid


class Flag(enum.IntFlag):
    """Why a node's estimate is not to be trusted."""

    UNIDENTIFIED = 1
    """Its system is too ill-conditioned, or such nodes cut it off. Its values are NaN."""
    CONDUCTIVITY = 2
    """K is not positive."""
    POROSITY = 4
    """The porosity is outside (0, 1)."""
    UNCONSTRAINED = 8
    """The data say too little of K here, so its value is mostly the prior's."""


@dataclass(frozen=True, eq=False, repr=False)
class Identification:
    """Maps of shape ``(nx, ny)``. No value is clipped.

    Attributes
    ----------
    conductivity, porosity : array
    condition : array
        The condition number of each node's system: about how much it magnifies relative errors.
    flags : array of uint8
        A sum of `Flag` values; 0 where nothing is wrong.
    conductivity_quantiles, porosity_quantiles : array or None
        ``(n_quantiles, nx, ny)``, if there was a `head_error`.
    """

    conductivity: Array
    porosity: Array
    condition: Array
    flags: Array
    conductivity_quantiles: Array | None = None
    porosity_quantiles: Array | None = None

    @property
    def valid(self) -> Array:
        """Where no flag is set."""
        with on_device_of(self.flags):
            return self.flags == 0

    def __repr__(self) -> str:
        return f"Identification(shape={self.flags.shape}, valid nodes={to_numpy(self.valid).sum()})"


def constrained(variance: Host, prior: Host) -> Host:
    """Tell where the data halve the variance of ln K, and hold K within a factor of 2 at 80%."""
    return (variance < prior / 2) & (1.28**2 * variance < np.log(2) ** 2)


def quantile_maps(mean: Host, variance: Host, chances: Host) -> Host:
    from scipy.special import ndtri

    return mean + ndtri(chances)[:, None] * np.sqrt(variance)


def usable_nodes(grid: Grid, solution: Solution, max_condition: float) -> tuple[Host, Host]:
    """Return the condition of the first member's nodes, and which of them pass."""
    condition = to_numpy(solution.condition[: grid.size])
    usable = condition <= _checks.positive("max_condition", max_condition)
    if not usable.any():
        raise ValueError(
            "No node can be identified: the flow conditions are too alike. They need gradients in "
            "different directions, and rates of change that are not in step with them."
        )
    return condition, usable


def assemble(
    where: Placement,
    grid: Grid,
    solution: Solution,
    anchor: int,
    known: float,
    max_condition: float,
    quantiles: Host | None = None,
) -> Identification:
    """Member 0 is the estimate, and chooses the paths for any further members."""
    backend, xp = where.backend, where.backend.xp
    condition, usable = usable_nodes(grid, solution, max_condition)
    if not usable[anchor]:
        raise ValueError(
            f"The system at the anchor has condition number {condition[anchor]:.2g}, so nothing "
            "can be integrated from it. Use a node that gf.aquifer.suggest_anchor offers."
        )
    with np.errstate(all="ignore"):
        k, n = integrate(
            backend, grid, solution, shortest_paths(grid, condition, usable, anchor), known
        )
        wrong = ~xp.isfinite(k[0] + n[0]), k[0] <= 0, (n[0] <= 0) | (n[0] >= 1)
        flags: Array = sum(
            mask.astype(np.uint8) * int(flag) for mask, flag in zip(wrong, Flag, strict=False)
        )
        # CuPy's quantile reads past a row at 1, and takes NaN for a large number.
        ensembles = () if quantiles is None else (to_numpy(k[1:]), to_numpy(n[1:]))
        spreads = [np.quantile(x, np.asarray(quantiles), axis=0) for x in ensembles]
    counts = to_numpy(xp.stack(list(wrong)).sum(axis=1))
    if counts.any():
        reasons = (
            "cannot be identified and are NaN",
            "have K <= 0",
            "have a porosity outside (0, 1)",
        )
        found = ", ".join(
            f"{count} {why}" for count, why in zip(counts, reasons, strict=True) if count
        )
        warn(
            Message(
                f"Of {grid.size} nodes, {found}.", InPython(" The result's `flags` marks them.")
            )
        )
    maps = k[0].copy(), n[0].copy(), condition, flags, *spreads
    return Identification(*(where.deliver(x.reshape(*x.shape[:-1], *grid.shape)) for x in maps))
