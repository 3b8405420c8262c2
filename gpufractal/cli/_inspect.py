"""`gpufractal inspect`."""

from typing import Any

from gpufractal._errors import listener
from gpufractal.cli._command import spelled
from gpufractal.cli._options import Common, File, Reading, table
from gpufractal.cli._records import Placing

_ROLES = ("title", "comment", "header", "units", "data", "empty", "note")


def _text(report: dict[str, Any]) -> str:
    lines = report.get("lines") or {}
    about = {
        "format": report["format"],
        "lines": ", ".join(f"{lines[role]:,} {role}" for role in _ROLES if role in lines),
        "table": f"{report['rows']:,} rows, {report['column_count']:,} columns"
        if "rows" in report
        else "",
        "system": (report.get("crs") or "")[:80],
        "polygons": report.get("polygons"),
        "index": report.get("index"),
    }
    parts = ["\n".join(f"{key:9}{value}" for key, value in about.items() if value)]
    if arrays := report.get("arrays"):
        parts.append(table(["array", "dimensions"], ([a["name"], a["shape"]] for a in arrays)))
    if columns := report.get("columns"):
        rows = (
            [
                c["name"],
                c["type"],
                str(c["missing"]),
                c["range"],
                ", ".join(f"{mark} ({count})" for mark, count in c["marks"].items()),
            ]
            for c in columns
        )
        parts.append(table(["column", "type", "missing", "range", "marks"], rows))
    if series := report.get("series"):
        rows = (
            [
                s["name"],
                str(s["samples"]),
                s["first"],
                s["last"],
                str(s["gap_count"]),
                "; ".join(s["gaps"][:2]) + "; ..." * (s["gap_count"] > 2),
            ]
            for s in series
        )
        more = report["series_count"] - len(series) - len(report["problems"])
        parts.append(
            table(["series", "samples", "first", "last", "gaps", "where"], rows)
            + f"\nand {more:,} more" * (more > 0)
        )
    return "\n\n".join([*parts, *(f"As a series: {why}" for why in report.get("problems", ()))])


def inspect(file: File, placing: Placing, reading: Reading, output: Common) -> None:
    """Show how a file is read: its layout, columns, gaps and marks for missing data.

    \b
    Examples:
      gpufractal inspect flows.txt
      gpufractal inspect stations.csv --by site --null=-99 --json
    """
    from gpufractal.io.inspection import inspect_file

    listener.set(None)
    report = inspect_file(file, placing.arguments(), reading.options())
    if "problems" in report:
        report["problems"] = list(map(spelled, report["problems"]))
    output.report(report, _text(report))
