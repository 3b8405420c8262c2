"""`gpufractal` alone, and `gpufractal doctor`."""

from typing import Annotated

import typer

import gpufractal as gf
from gpufractal.cli._options import Common, table


def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"gpufractal {gf.__version__}" if version else context.get_help())
        raise typer.Exit


def doctor(
    output: Common,
    quick: Annotated[
        bool, typer.Option("--quick", help="Tiny trials: agreement, but no fair times.")
    ] = False,
) -> None:
    """Report versions and devices, and try each workload on every GPU.

    \b
    Examples:
      gpufractal doctor
      gpufractal doctor --device cuda:1 --json
    """
    from gpufractal.doctor import examine

    report = examine(output.device, 0.005 if quick else 1.0)
    lines = [f"{name} {version}" for name, version in report["versions"].items()]
    lines += ["", *(f"device: {device}" for device in report["devices"])]
    lines += [f"CUDA is not usable: {problem}." for problem in report["problems"]]
    if trials := report["trials"]:
        columns = {
            "difference": "difference",
            "CPU s": "cpu_seconds",
            "round trip s": "gpu_seconds",
            "speed-up": "speedup",
            "resident s": "resident_seconds",
            "estimate s": "estimate_seconds",
        }
        rows = (
            [t["device"], t["workload"], "yes" if t["agrees"] else "NO"]
            + [f"{t[key]:.3g}" if key in t else "-" for key in columns.values()]
            for t in trials
        )
        lines += ["", table(["device", "workload", "agrees", *columns], rows)]
        lines += [
            "",
            "An estimate is the counted work at this GPU's measured rates, and omits launches.",
        ]
        lines += [f"{t['workload']} failed: {t['error']}" for t in trials if "error" in t]
    output.report(report, "\n".join(lines))
    wanted = (output.device or "").startswith("cuda")
    if not all(trial["agrees"] for trial in trials) or (wanted and not trials):
        raise typer.Exit(1)
