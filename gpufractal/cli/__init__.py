"""The command line. Its modules import the library inside each command, so help is instant."""

import sys
from collections.abc import Sequence

import typer

from gpufractal.cli import aquifer, ensembles, maps, series, system
from gpufractal.cli.command import expanded, tell

app = typer.Typer(
    help="Fractal time series and geostatistics, on the CPU or a CUDA GPU.",
    rich_markup_mode=None,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.callback(invoke_without_command=True)(system.overview)
for _command in (
    ensembles.experiment,
    ensembles.generate,
    series.hurst,
    series.multifractal,
    maps.variogram,
    maps.krige,
    maps.rbf,
    maps.simulate,
    aquifer.aquifer,
    system.doctor,
):
    app.command()(expanded(_command))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        return app(words, prog_name="gpufractal", standalone_mode=False, obj=words) or 0
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's versions differ in the base class
            raise
        tell(f"Error: {error.format_message()}")
        return 2
