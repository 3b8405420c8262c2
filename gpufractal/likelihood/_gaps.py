"""How well a model fills gaps like the survey's own.

The survey's pattern of gaps is slid over its data, and what falls in them is kriged from the rest.
"""

import numpy as np

from gpufractal.backend import Host, Scratch, host_backend, to_numpy
from gpufractal.backend.radial import pack
from gpufractal.backend.tree import Neighbours
from gpufractal.likelihood._innovations import Survey
from gpufractal.linalg.local import LocalSolver
from gpufractal.linalg.problem import Problem, Sites, Value
from gpufractal.linalg.search import Search
from gpufractal.linalg.trend import Trend
from gpufractal.models import Model
from gpufractal.models.base import search_stretch

_SLIDES, _HIDDEN, _TESTED, _NEIGHBOURS, _MOST_POINTS = (0.29, 0.61), 0.3, 1500, 32, 200_000
_WIDE = 5.0  # spacings, from a hidden point to the edge of its gap


class Gaps:
    def __init__(self, survey: Survey) -> None:
        self._survey, points = survey, survey.points[:_MOST_POINTS]
        low, sides = points.min(axis=0), np.ptp(points, axis=0) + 1e-300
        tree, self._splits = Neighbours(host_backend(), points), []
        spacing = np.median(tree(points[-_TESTED:], 2)[0][:, 1])
        self.spacing, self.wide = float(spacing), False
        for slide in _SLIDES:
            distance = tree(low + (points - low + slide * sides) % sides, 1)[0][:, 0]
            hidden = distance > max(2 * spacing, np.quantile(distance, 1 - _HIDDEN))
            tested = np.flatnonzero(hidden)
            if len(tested) >= 100:
                self.wide |= bool(distance[hidden].mean() > _WIDE * spacing)
                self._splits.append(
                    (np.flatnonzero(~hidden), tested[:: -(-len(tested) // _TESTED)])
                )

    def _errors(self, model: Model, values: Host, kept: Host, tested: Host) -> Host:
        survey, backend = self._survey, self._survey.backend
        points, nothing = survey.points[kept], np.empty((len(kept), 0))
        radial = pack(backend, model._terms(points.shape[1]), survey.sphere)
        problem = Problem(
            backend, radial, points, survey.noise[kept], nothing, Trend(points, 0, nothing)
        )
        search = Search(backend, points, _NEIGHBOURS, None, search_stretch(model, points.shape[1]))
        solver, wanted = LocalSolver(problem, search), Value(backend, radial)
        prepared = solver.prepare(backend.asarray(values[None, kept]))

        def work(part: slice, scratch: Scratch) -> Host:
            sites = Sites(backend.asarray(survey.points[tested[part]].T))
            return to_numpy(solver.answer(prepared, sites, wanted, scratch, False).values).ravel()

        item_bytes, batch = solver.tiling(wanted, 1, False)
        return (
            np.concatenate(backend.run_tiles(work, len(tested), item_bytes, batch=batch))
            - values[tested]
        )

    def rmse(self, model: Model, coefficients: Host) -> float:
        """It is 0 if the survey has no gaps to speak of."""
        values = self._survey.columns @ np.append(1, -coefficients)
        squares = [np.mean(self._errors(model, values, *split) ** 2) for split in self._splits]
        return float(np.nan_to_num(np.sqrt(sum(squares)), nan=np.inf))
