"""Reading the series that `gpufractal hurst` works on, and finding their seasons."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

import gpufractal as gf
from gpufractal._message import Message, Part
from gpufractal.cli._command import tell
from gpufractal.cli._options import Reading

if TYPE_CHECKING:
    from gpufractal.backend import Host
    from gpufractal.io import Series


class Record(NamedTuple):
    path: Path
    series: "Series"
    periods: tuple[float, ...]
    label: str

    def about(self, *parts: Part) -> Message:
        return Message(f"{self.path.name}: column {self.series.name!r}: ", *parts)


def cycles_of(index: "Host", name: str) -> dict[str, float]:
    """Return the periods, in samples, of the natural cycles that a record could show."""
    from gpufractal.inputs.times import YEAR, Calendar, calendar
    from gpufractal.io.series import counts_years

    if index.dtype.kind == "M":
        return found.cycles() if (found := calendar(index)) else {}
    if not counts_years(name):
        return {}
    steps = (len(index) - 1) / abs(float(index[-1] - index[0]))  # in a year, perhaps a model's
    steps = round(steps) if abs(steps - round(steps)) < 0.05 else steps
    found = Calendar(index.argsort(), YEAR / steps) if steps else None
    return {k: p for k, p in found.cycles().items() if k == "yearly"} if found else {}


@dataclass
class Placing:
    index: Annotated[
        str | None,
        Option(help="The column of depths or times if it is not found, or such as year,month,day."),
    ] = None
    by: Annotated[
        list[str] | None, Option(help="The column of stations in a long table; may be repeated.")
    ] = None
    layout: Annotated[
        str, Option(help="Twelve columns after a year: months of one series, or columns.")
    ] = "auto"

    def arguments(self) -> dict[str, Any]:
        return {"index": self.index or True, "by": self.by, "layout": self.layout}


@dataclass
class Selection(Placing):
    column: Annotated[
        list[str] | None, Option(help="Name or number; may be repeated. By default all.")
    ] = None
    no_index: Annotated[bool, Option("--no-index", help="Take the rows as evenly spaced.")] = False
    low: Annotated[str | None, Option("--from", help="First depth, time or row to use.")] = None
    high: Annotated[str | None, Option("--to", help="Last depth, time or row to use.")] = None
    longest_run: Annotated[
        bool, Option("--longest-run", help="Use the longest stretch with no gap.")
    ] = False
    gaps: Annotated[
        bool, Option("--gaps", help="Take missing values and skipped steps as gaps in time.")
    ] = False
    period: Annotated[
        list[float] | None, Option(help="Remove a cycle of this many samples; may be repeated.")
    ] = None
    keep_cycle: Annotated[
        bool, Option("--keep-cycle", help="Leave in the yearly or daily cycle of a dated file.")
    ] = False
    porosity: Annotated[
        bool, Option("--porosity", help="Turn a density log into porosity first.")
    ] = False
    matrix: Annotated[float, Option(help="Matrix density, for --porosity.")] = 2.65
    fluid: Annotated[float, Option(help="Fluid density, for --porosity.")] = 1.0

    def _with_cycles(self, record: Record, span: int | None) -> Record:
        from gpufractal.spectra.cycles import has_cycle

        values, index = record.series.values, record.series.index
        cycles = {} if self.keep_cycle else cycles_of(index, record.series.index_name)
        for name, period in cycles.items():
            given = any(abs(period / own - 1) < 0.01 for own in record.periods)
            if given or not has_cycle(values, period):
                continue
            if span and span < 2 * period:
                tell("Note: ", record.about(f"the {name} cycle stays in: a window must hold two."))
                continue
            record = record._replace(periods=(*record.periods, period))
            done = f"removed the {name} cycle, of {period:.6g} samples; --keep-cycle leaves it in."
            tell("Note: ", record.about(done))
        return record

    def read(
        self, files: list[Path], reading: Reading, failures: list[str], span: int | None
    ) -> list[Record]:
        """One bad file or column must not hide the others. `span` is the length of a window."""
        from gpufractal.io.series import SeriesTable

        records, how = [], self.arguments() | {"index": self.index or not self.no_index}
        for path in files:
            try:
                source = SeriesTable(
                    path, self.column, between=(self.low, self.high), **how, **reading.options()
                )
            except (ValueError, OSError) as error:
                failures.append(Message(error))
                continue
            for one in source.sources:
                try:
                    series = source.series(one, self.longest_run, self.gaps)
                    if self.porosity:
                        values = gf.density_porosity(
                            series.values, matrix=self.matrix, fluid=self.fluid
                        )
                        series = dataclasses.replace(series, values=values)
                except ValueError as error:
                    failures.append(Message(error))
                    continue
                label = "Porosity from " * self.porosity + series.name
                record = Record(path, series, tuple(self.period or ()), label)
                records.append(self._with_cycles(record, span))
        return records
