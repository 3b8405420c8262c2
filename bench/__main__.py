"""Time each row beside its peers and its limit, and print Markdown tables."""

import argparse
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from bench.rows import CHARTED, ROWS, run_row

HEADER = "Work", "Time", "Peers", "Over the limit", "Scratch", "One thread", "Ten times the size"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def cells(result: dict[str, Any]) -> list[str]:
    def ratio(seconds: float | None) -> str:
        return "" if seconds is None else f"{float(f'{seconds / ours:.3g}'):g}x"

    ours, limit = result["seconds"], result["limit"]
    peers = [f"{ratio(seconds)} {name}" for name, seconds in result["peers"].items()]
    return [
        result["name"],
        duration(ours),
        "; ".join(peers + [f"{name} is absent" for name in result["absent"]]),
        f"{ours / limit:.2f}x" if limit else "",
        f"{result['scratch']:.0f} MB",
        ratio(result.get("one_thread")),
        ratio(result.get("tenfold")),
    ]


def chart(results: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [r for r in results if r["peers"] and r["name"] in CHARTED][::-1]
    figure = Figure(figsize=(8.5, 0.3 * len(rows) + 0.9), layout="constrained")
    ax = figure.subplots()
    fastest = [min(row["peers"], key=row["peers"].get) for row in rows]
    ratios = [row["peers"][peer] / row["seconds"] for row, peer in zip(rows, fastest, strict=True)]
    bars = ax.barh([row["name"] for row in rows], ratios, color="#0072B2", log=True)
    labels = [f"{float(f'{r:.2g}'):g}x {peer}" for r, peer in zip(ratios, fastest, strict=True)]
    ax.bar_label(bars, labels, padding=3, fontsize="small")
    ax.set(xlim=(1, 12 * max(ratios)), xlabel="Speed over the fastest peer")
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows whose names hold one of these")
    parser.add_argument("--device", default="cpu", help="cpu, cuda or cuda:N")
    parser.add_argument(
        "--full", action="store_true", help="also one thread, and ten times the size"
    )
    parser.add_argument("--patience", type=float, default=2.0, help="seconds for each contender")
    parser.add_argument("--json", type=Path, help="save the times here")
    parser.add_argument("--chart", type=Path, help="draw the ratios here")
    arguments = parser.parse_args()
    names = [n for n in ROWS if any(word.lower() in n.lower() for word in arguments.words or [""])]
    results = []
    print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
    # A process for each row: importing whittlehurst, for one, leaves the BLAS with one thread.
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        for name in names:
            options = arguments.device, arguments.patience, arguments.full
            results.append(pool.submit(run_row, name, *options).result())
            print(f"| {' | '.join(cells(results[-1]))} |", flush=True)
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1))
    if arguments.chart:
        chart(results, arguments.chart)


if __name__ == "__main__":
    main()
