"""The code in the manual and the examples runs, and its links lead somewhere."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from scripts import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(python|sh)\n(.*?)```", re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    plt.switch_backend("agg")
    yield
    plt.close("all")


def shell(code, *flags):
    done = subprocess.run(["bash", "-e", *flags, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, f"{code}\n{done.stderr}"


def rehearse(code):
    """Check what installs software or needs a cluster: its syntax, targets and flags."""
    shell(code, "-n")
    for line in (line.partition("#")[0] for line in code.splitlines()):
        if line.startswith("gpufractal "):
            shell(f"{line} --help")
        elif line.startswith("make "):
            shell(f"{line} --dry-run -C '{ROOT}'")


def on_its_worker(page):
    """Pages that need the same kernels go in turn, so that those are compiled once."""
    series = re.search("hurst|series|record|clusters|gpu|files|conventions", page.name)
    return pytest.param(page, marks=pytest.mark.xdist_group("series" if series else "maps"))


@pytest.mark.parametrize("page", [*map(on_its_worker, PAGES[::-1])], ids=lambda page: page.name)
def test_code_blocks_run(page):
    names = {}
    for marked, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if marked:
            rehearse(code)
        elif language == "sh":
            shell(code)
        else:
            exec(compile(code, page.name, "exec"), names)


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]+)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_is_current():
    current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    current &= reference.CHOICES.read_text(encoding="utf-8") == reference.choices()
    assert current, "run python -m scripts.reference"


def example(name):
    names = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert Path(f"{name}.png").stat().st_size > 10_000
    return names


def test_water_table_example():
    fit = example("water_table")["fit"]
    assert abs(fit.exponent - 1.5) < 3 * fit.stderr < 0.1


def test_soil_carbon_example():
    names = example("soil_carbon")
    error_of_the_mean = names["cores"].std() / names["cores"].mean() / len(names["cores"]) ** 0.5
    assert names["found"].total == pytest.approx(names["true_total"], rel=3 * error_of_the_mean)


def test_aquifer_example():
    names = example("aquifer")
    found, uniform = (np.log(names[k].conductivity) - names["true"] for k in ("found", "uniform"))
    assert np.mean(found**2) < 0.5 * np.mean(uniform**2)
