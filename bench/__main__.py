"""Time each row beside its peers, and print a Markdown table."""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from bench.rows import CHARTED, ROWS

HEADER = "Work", "Warm", "First call", "Speed over peers", "Time over references", "Peak memory"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def cells(result: dict[str, Any]) -> list[str]:
    def times(ratio: float) -> str:
        return f"{float(f'{ratio:.2g}'):g}x"

    ours = result["seconds"]
    peers = [f"{times(seconds / ours)} {name}" for name, seconds in result["peers"].items()]
    return [
        result["name"],
        duration(ours),
        duration(result["first"]),
        "; ".join(peers + [f"{name} is absent" for name in result["absent"]]),
        "; ".join(
            f"{times(ours / seconds)} {name}" for name, seconds in result["references"].items()
        ),
        f"{result['peak']:,.0f} MB",
    ]


def chart(results: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [r for r in results if r["peers"] and r["name"] in CHARTED][::-1]
    figure = Figure(figsize=(9.5, 0.3 * len(rows) + 0.9), layout="constrained")
    ax = figure.subplots()
    fastest = [min(row["peers"], key=row["peers"].get) for row in rows]
    ratios = [row["peers"][peer] / row["seconds"] for row, peer in zip(rows, fastest, strict=True)]
    bars = ax.barh([row["name"] for row in rows], ratios, color="#0072B2", log=True)
    labels = [f"{float(f'{r:.2g}'):g}x {peer}" for r, peer in zip(ratios, fastest, strict=True)]
    ax.bar_label(bars, labels, padding=3, fontsize="small")
    ax.set(xlim=(min(1, 0.8 * min(ratios)), 12 * max(ratios)), xlabel="Speed over the fastest peer")
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows whose names hold one of these")
    parser.add_argument("--device", default="cpu", help="cpu, cuda or cuda:N")
    parser.add_argument("--patience", type=float, default=1.0, help="seconds for each contender")
    parser.add_argument("--json", type=Path, help="save the times here")
    parser.add_argument("--chart", type=Path, help="draw the ratios here")
    arguments = parser.parse_args()
    names = [n for n in ROWS if any(word.lower() in n.lower() for word in arguments.words or [""])]
    results = []
    print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
    # A process for each row: importing whittlehurst, for one, leaves the BLAS with one thread.
    for name in names:
        line = [sys.executable, "-m", "bench.rows", name, arguments.device, str(arguments.patience)]
        done = subprocess.run(line, stdout=subprocess.PIPE, text=True)
        if done.returncode:
            print(f"| {name} | failed |")
            continue
        results.append(json.loads(done.stdout.splitlines()[-1]))
        print(f"| {' | '.join(cells(results[-1]))} |", flush=True)
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1))
    if arguments.chart:
        chart(results, arguments.chart)


if __name__ == "__main__":
    main()
