"""`gpufractal simulate`."""

from typing import Annotated, Any

from typer import Option

import gpufractal as gf
from gpufractal import _checks
from gpufractal.cli._command import tell
from gpufractal.cli._maps import deliver, expect, fitted_kriging, prepare
from gpufractal.cli._modelling import Modelling
from gpufractal.cli._options import File, Output, Reading, Seed, chosen_seed
from gpufractal.cli._survey import Survey, Targeting, Trending, labelled

_MOST_EXACT = 600_000_000  # bytes


def _lean_method(kriging: "gf.Kriging", targets: Any, given: dict[str, Any]) -> str:
    from gpufractal.backend import settings

    try:
        with gf.config(memory=settings.current().memory or _MOST_EXACT):
            kriging.simulate(targets, size=0, method="exact", **given)
    except MemoryError:
        tell("The exact method would need much memory, so this is sequential; see --method.")
        return "sequential"
    return "exact"


def simulate(
    file: File,
    survey: Survey,
    modelling: Modelling,
    trending: Trending,
    targeting: Targeting,
    reading: Reading,
    output: Output,
    size: Annotated[int, Option(min=1, help="Realisations.")] = 10,
    normal_score: Annotated[
        bool, Option("--normal-score", help="Simulate normal scores, for skewed values.")
    ] = False,
    decluster: Annotated[
        bool, Option("--decluster", help="With --normal-score, weigh down clustered data.")
    ] = False,
    seed: Seed = None,
    method: Annotated[
        str, Option(help="exact, by FFT; sequential, at any size; or auto, by the memory needed.")
    ] = "auto",
) -> None:
    """Draw realisations that honour the data.

    They are in the values' own units, also with --log or --normal-score.

    \b
    Examples:
      gpufractal simulate soil.csv --value zinc --log --size 100 --seed 1 --out fields.nc
      gpufractal simulate soil.csv --value zinc --normal-score --plot fields.png
    """
    import numpy as np

    prepare(file, output, targeting, survey, modelling.file)
    modelling.check(file)
    _checks.choice("method", method, ("auto", "exact", "sequential"))
    if decluster and not normal_score:
        raise ValueError("--decluster needs --normal-score")
    data = survey.read(file, reading, trending)
    (targets, given), seed, label = (
        targeting.places(data, survey, reading),
        chosen_seed(seed),
        data.label,
    )
    expect(output, targets, size)
    weights = gf.declustering_weights(data.points, data.values) if decluster else None
    scores = gf.NormalScore(data.values, weights=weights) if normal_score else None
    data = data._replace(values=scores.transform(data.values)) if scores else data
    # Scores have a variance of 1, and a smooth model with a long range has no exact embedding.
    usual = [gf.models.Exponential, gf.models.Spherical, *([] if scores else [gf.models.Power])]
    kriging, summary = fitted_kriging(
        data, survey, modelling, targeting, output.as_json, usual, size
    )
    # A model that the user has fixed keeps the library's rule, and so a seed's draws.
    if method == "auto" and modelling.file is None and modelling.fit == "likelihood":
        method = _lean_method(kriging, targets, given)
    fields = kriging.simulate(targets, size=size, rng=seed, method=method, **given)
    fields = scores.inverse(fields) if scores else fields
    shown, scale = fields[:4], label
    fields, label = (np.exp(fields), label.removeprefix("ln ")) if survey.log else (fields, label)
    summary |= {"value": label, "size": size, "seed": seed, "method": kriging.simulation_method}
    deliver(
        output,
        targeting,
        summary,
        lambda: labelled(
            targets,
            {"values": fields},
            survey,
            targeting.carried,
            value=label,
            model=repr(kriging.model),
            seed=str(seed),
            method=summary["method"],
        ),
    )
    output.draw(lambda: gf.plot.realizations(shown, targets, label=scale))
