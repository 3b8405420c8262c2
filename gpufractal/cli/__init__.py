"""The command line. Its modules import the library inside each command, so help is instant."""

import sys
from collections.abc import Sequence

import typer

from gpufractal.cli import (
    _aquifer,
    _ensembles,
    _hurst,
    _inspect,
    _maps,
    _multifractal,
    _simulation,
    _system,
)
from gpufractal.cli._command import expanded, tell

app = typer.Typer(
    help="Fractal time series and geostatistics, on the CPU or a CUDA GPU.",
    rich_markup_mode=None,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.callback(invoke_without_command=True)(_system.overview)
for _command in (
    _ensembles.experiment,
    _ensembles.generate,
    _inspect.inspect,
    _hurst.hurst,
    _multifractal.multifractal,
    _multifractal.upscale,
    _maps.variogram,
    _maps.krige,
    _maps.rbf,
    _simulation.simulate,
    _aquifer.aquifer,
    _system.doctor,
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
