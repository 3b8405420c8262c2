"""Options that several commands take, and where results go."""

import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gpufractal.cli._choices import READ, WRITTEN
from gpufractal.cli._command import printable, tell

if TYPE_CHECKING:
    import xarray

    from gpufractal.io import ReadOptions

_NUMERIC = re.compile(r"[-+\d]\S*|nan|inf|")
File = Annotated[Path, Argument(help=f"A file of one of these kinds: {READ}.")]
Seed = Annotated[
    int | None, Option(min=0, help="Seed of the random stream; by default a fresh one.")
]


def chosen_seed(seed: int | None) -> int:
    import secrets

    return secrets.randbits(32) if seed is None else seed


@dataclass
class Reading:
    decimal: Annotated[
        str | None, Option(help="Decimal mark, '.' or ',', if the file leaves it open.")
    ] = None
    delimiter: Annotated[str | None, Option(help="One character, 'tab' or 'space'.")] = None
    encoding: Annotated[str | None, Option(help="Such as cp1252 or utf-16.")] = None
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None
    sheet: Annotated[
        str | None,
        Option(
            "--sheet",
            "--layer",
            help="The sheet of a workbook, layer of a GeoPackage, or file in a zip.",
        ),
    ] = None
    null: Annotated[
        list[str] | None, Option(help="A number or word that means missing; may be repeated.")
    ] = None
    keep_sentinels: Annotated[
        bool, Option("--keep-sentinels", help="Take -999.25, -9999 and the like as data.")
    ] = False

    censored: Annotated[
        str | None, Option(help="What a cell such as <0.5 becomes: half, limit, zero or missing.")
    ] = None
    comments: Annotated[
        bool | None,
        Option("--comments/--no-comments", help="Whether data after a # are commented out."),
    ] = None

    def options(self) -> "ReadOptions":
        return {
            "decimal": self.decimal,
            "delimiter": {"tab": "\t", "\\t": "\t", "space": " "}.get(
                self.delimiter or "", self.delimiter
            ),
            "encoding": self.encoding,
            "day_first": self.day_first,
            "sheet": self.sheet,
            "nulls": self.null or (),
            "keep_sentinels": self.keep_sentinels,
            "censored": self.censored,
            "comments": self.comments,
        }


def _jsonable(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Align columns: text to the left, and numbers to the right."""
    lines = [
        list(header),
        *([printable(x) if isinstance(x, str) else f"{x:.6g}" for x in row] for row in rows),
    ]
    columns = []
    for column in zip(*lines, strict=True):
        numeric = all(_NUMERIC.fullmatch(cell) for cell in column[1:])
        columns.append(
            [(cell.rjust if numeric else cell.ljust)(max(map(len, column))) for cell in column]
        )
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


@dataclass
class Common:
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False
    device: Annotated[str | None, Option(help="auto, cpu, cuda or cuda:N.")] = None
    workers: Annotated[int | None, Option(min=1, help="CPU threads; by default all.")] = None
    memory: Annotated[str | None, Option(help="Bound on scratch space, such as 1GB.")] = None
    history: str = field(default="", init=False)

    def report(self, result: Any, text: str | None = None) -> None:
        """Print the result; by default a flat mapping, an entry a line."""
        if self.as_json:
            text = json.dumps(_jsonable(result), indent=2)
        elif text is None:
            width = max(map(len, result))
            spelled = {
                k: f"{v:.6g}" if isinstance(v, float) else printable(str(v))
                for k, v in result.items()
            }
            text = "\n".join(f"{k.replace('_', ' '):{width}}  {v}" for k, v in spelled.items())
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding))


@dataclass
class Output(Common):
    out: Annotated[Path | None, Option(help=f"Write the result: {WRITTEN}.")] = None
    plot: Annotated[Path | None, Option(help="Write a figure: .png, .pdf or .svg.")] = None

    def check(self, *inputs: Path | None, crs: str | None = None, is_map: bool = False) -> None:
        """Find a mistake in the outputs before the work is done."""
        if self.out is None and self.plot is None:
            return
        from gpufractal.io.output import check_crs, check_output

        files = [path for path in inputs if path is not None]
        if self.out is not None:
            check_output(self.out, files)
            self.expect(2 if is_map else None, 0)
        if self.plot is not None:
            check_output(self.plot, files, (".png", ".pdf", ".svg"))
        check_crs(crs)

    def expect(self, ndim: int | None, values: int, itemsize: int = 8) -> None:
        """Check, once its size is known, that the file can hold the result."""
        if self.out is not None:
            from gpufractal.io.output import check_capacity

            check_capacity(self.out, ndim, values, itemsize)

    def save(self, build: Callable[[], "xarray.Dataset"], crs: str | None = None) -> None:
        if self.out is not None:
            from gpufractal.io.output import write, writer

            write(build(), self.out, crs=crs, history=self.history)
            if crs is None and (form := writer(self.out)).wants_crs:
                tell(f"Warning: the {form.name} has no coordinate system. Give one with --crs.")
            tell(f"Wrote {self.out}")

    def draw(self, figure: Callable[[], Any]) -> None:
        """Save the figure of the axes that `figure` returns."""
        if self.plot is None:
            return
        import matplotlib
        import numpy as np

        from gpufractal._atomic import replacing

        matplotlib.use("agg")
        from matplotlib import pyplot

        drawn = np.ravel(figure())[0].figure
        image = io.BytesIO()
        drawn.savefig(image, format=self.plot.resolve().suffix[1:], dpi=200, bbox_inches="tight")
        pyplot.close(drawn)
        with replacing(self.plot) as draft:
            draft.write(image.getbuffer())
        tell(f"Wrote {self.plot}")
