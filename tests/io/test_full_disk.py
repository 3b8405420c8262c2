"""A write that fails part of the way, as on a full disk, and places that cannot be written."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections import namedtuple

import numpy as np
import pytest

import gpufractal as gf
from gpufractal import _atomic, cli
from tests.effort import in_full

# With a limit on the size of files, a write past it fails as it would on a full disk.
SCRIPT = """
import os, resource, sys
from gpufractal import cli
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
assert cli.main(sys.argv[2:]) == 0
size, good = os.path.getsize(sys.argv[1]), open(sys.argv[1], "rb").read()
for room in (1, 100, size // 20, size // 2, size - 1):
    print("trial", file=sys.stderr)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    assert cli.main(sys.argv[2:]) == 1
    assert open(sys.argv[1], "rb").read() == good
"""
FIELD = "generate fbm --hurst 0.7 --shape 90x80 --size 3 --seed 1"


@pytest.mark.parametrize(
    "line",
    [
        *(f"{FIELD} --out a.{suffix}" for suffix in ("csv", "nc", "tif")),
        f"{FIELD} --plot a.png",
        in_full(f"{FIELD} --plot a.pdf"),
        "variogram ../points.csv --value 3 --x 1 --y 2 --model nugget --save-model a.json",
    ],
    ids=lambda line: line.split()[-1],
)
def test_a_failed_write_is_one_line_and_keeps_the_old_file(tmp_path, rng, line):
    np.savetxt(tmp_path / "points.csv", rng.random((50, 3)), delimiter=",")
    (folder := tmp_path / "out").mkdir()
    name = line.split()[-1]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, name, *line.split()],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    trials = done.stderr.split("trial\n")[1:]
    assert len(trials) == 5
    for trial in trials:
        (error,) = (said for said in trial.splitlines() if "no coordinate system" not in said)
        assert error.startswith(f"Error: Cannot write {name}: File too large. Nothing was changed.")
    assert os.listdir(folder) == [name]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("length", [10, in_full(100_000)])
def test_standard_output_on_a_full_disk(length):
    with open("/dev/full", "w") as full:
        line = f"-m gpufractal generate --hurst 0.5 --length {length}"
        done = subprocess.run([sys.executable, *line.split()], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("krige p.csv --value 3 --out /proc/map.nc", "Cannot write"),
        ("krige p.csv --value 3 --out pipe.csv", "not a file"),
        (f"krige p.csv --value 3 --plot {'long' * 80}.png", "too long"),
        ("krige p.csv --value 3 --save-model nowhere/m.json", "no folder"),
        ("krige p.csv --value 3 --at p.csv --out m.tif", "2-D grids only"),
        ("simulate p.csv --value 3 --size 100 --out m.nc", "needs 32 MB.*has 1 MB"),
        ("variogram p.csv --value 3 --out v.tif", "2-D grids only"),
        ("experiment --out e.tif", "2-D grids only"),
        ("generate --hurst 0.5 --out x.tif", "2-D grids only"),
        ("generate --hurst 0.5 --size 1000 --out x.nc", "needs 8.19 MB"),
    ],
    ids=lambda text: text[:50],
)
def test_an_output_is_refused_before_the_work(tmp_path, monkeypatch, capsys, line, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("x,y,z\n0,0,1\n1,1,2\n0,1,3\n")
    os.mkfifo("pipe.csv")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(10**6))
    for work in ("empirical_variogram", "run_experiment"):
        monkeypatch.setattr(gf, work, None)
    monkeypatch.setattr(gf, "fgn", lambda *args, **options: pytest.fail("it began"))
    assert cli.main(line.split()) == 1
    assert re.fullmatch(f"Error: .*{message}.*\n", capsys.readouterr().err)
    assert sorted(os.listdir()) == ["p.csv", "pipe.csv"]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (path := tmp_path / "m.json").touch(0o600)
    gf.models.save(gf.models.Nugget(1), path)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("suffix", ["nc", "tif"])
def test_ctrl_c_inside_a_library_keeps_the_old_file(tmp_path, monkeypatch, suffix):
    def write(self, data, original=_atomic._Unfailing.write):
        signal.raise_signal(signal.SIGINT)
        return original(self, data)

    (path := tmp_path / f"m.{suffix}").write_text("precious")
    monkeypatch.setattr(_atomic._Unfailing, "write", write)
    with pytest.raises(KeyboardInterrupt):
        gf.io.write(gf.io.grid_dataset(gf.Grid((4, 3)), {"z": np.ones((4, 3))}), path)
    assert path.read_text() == "precious"
