"""Stores survive crashes and damage, and refuse what is not theirs."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import gpufractal as gf
from gpufractal.ensemble import _runner as runner
from gpufractal.ensemble import _store as store

pytestmark = pytest.mark.usefixtures("cpu")
GENERATE = partial(gf.fgn, 32, 0.7)


class Square:
    """A statistic that counts its members, and can fail."""

    def __init__(self, stop_after=np.inf):
        self.seen, self.stop_after = -1, stop_after  # the trial member does not count

    def __call__(self, members):
        if self.seen >= self.stop_after:
            raise KeyboardInterrupt
        self.seen += len(members)
        return members**2


@pytest.fixture
def unchecked(monkeypatch):
    """Leave out the chunk that is computed again as a check, so that counts are of new work."""
    monkeypatch.setattr(runner, "recheck", lambda *args: None)


def run(path=None, statistic=None, generate=GENERATE, **options):
    options = {"size": 45, "rng": 1, "chunk": 10, "keep_members": True} | options
    return gf.map_ensemble(statistic or Square(), generate, store=path, **options).load()


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_xarray_opens_an_experiment(tmp_path):
    options = {
        "lengths": [64, 4096],
        "hursts": [0.3],
        "size": 20,
        "rng": 2**63 + 1,
        "keep_members": True,
    }
    ds = gf.run_experiment(**options, store=tmp_path / "s")
    stored = xarray.open_zarr(tmp_path / "s")
    xarray.testing.assert_equal(stored, ds)
    xarray.testing.assert_equal(stored, gf.run_experiment(**options))
    assert (stored.format_version, stored.seed, stored.complete) == (1, str(2**63 + 1), 1)
    assert json.loads(stored.configuration)["length"] == [64, 4096]
    assert json.loads(stored.versions)["numpy"] == np.__version__


def test_resuming_and_extending_do_only_what_is_missing(tmp_path, unchecked):
    with pytest.raises(KeyboardInterrupt, match="Run the same again to resume"):
        run(tmp_path, Square(stop_after=20))
    assert xarray.open_zarr(tmp_path)["mean"].isnull().all()
    for size, needed in ((45, 25), (45, 0), (62, 22)):
        xarray.testing.assert_equal(
            run(tmp_path, counter := Square(), size=size, rng=None), run(size=size)
        )
        assert counter.seen == needed


@pytest.mark.parametrize("file", ["progress/records/1.0", "values/1.0", "values/4.0", "mean/0"])
@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:20] + b"\xff" + b[21:], None]
)
def test_a_damaged_chunk_is_made_again(tmp_path, unchecked, file, damage):
    expected = run(tmp_path)
    if damage is None:
        (tmp_path / file).unlink()
    else:
        (tmp_path / file).write_bytes(damage((tmp_path / file).read_bytes()))
    xarray.testing.assert_equal(run(tmp_path, counter := Square()), expected)
    assert counter.seen == {"values/4.0": 5, "mean/0": 0}.get(file, 10)


def test_a_failed_write_loses_nothing(tmp_path, unchecked, monkeypatch):
    def full_disk(self, task, original=store.Store._record):
        if task.start == 30 and (tmp_path / "values/3.0").exists():
            raise OSError(28, "No space left on device")
        return original(self, task)

    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "_record", full_disk)
        with pytest.raises(OSError, match="No space"):
            run(tmp_path)
    xarray.testing.assert_equal(run(tmp_path, counter := Square()), run())
    assert counter.seen == 15


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 2}, "its seed"),
        ({"chunk": 5}, "its chunk"),
        ({"size": 44}, "shrink"),
        ({"generate": partial(gf.fgn, 32, 0.71)}, "its generate"),
        ({"statistic": type("Square", (), {"__call__": lambda self, x: x**4})()}, "first values"),
        ({"format_version": 2}, "newer format"),
        ({"format": "other"}, "not a gpufractal store"),
    ],
)
def test_another_job_or_format_is_refused_and_untouched(tmp_path, change, message):
    run(tmp_path)
    if "format" in str(change):
        attributes = tmp_path / ".zattrs"
        attributes.write_text(json.dumps(json.loads(attributes.read_text()) | change))
        change = {}
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        run(tmp_path, **change)
    assert contents(tmp_path) == before


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "thesis.tex").write_text("draft")
    for path in (tmp_path, tmp_path / "thesis.tex"):
        with pytest.raises(ValueError, match="not a gpufractal store"):
            run(path)
    assert contents(tmp_path) == {tmp_path / "thesis.tex": b"draft"}


def test_a_second_writer_is_refused(tmp_path, monkeypatch):
    def intrude(*args, original=runner._merge):
        with pytest.raises(ValueError, match="Another run"):
            run(tmp_path)
        return original(*args)

    expected = run()
    monkeypatch.setattr(runner, "_merge", intrude)
    xarray.testing.assert_equal(run(tmp_path), expected)


def test_members_stream_to_disk(tmp_path):
    generate = partial(GENERATE, dtype="float32")
    gf.map_ensemble(None, generate, size=25, rng=1, chunk=10, store=tmp_path)
    assert_array_equal(xarray.open_zarr(tmp_path)["values"], generate(size=25, rng=1), strict=True)


def test_a_small_store_is_small_and_extends(tmp_path):
    generate = partial(gf.fgn, 1000, 0.7)
    gf.map_ensemble(None, generate, size=10, rng=1, store=tmp_path)
    assert sum(map(len, contents(tmp_path).values())) < 1.2 * 10 * 1000 * 8
    found = gf.map_ensemble(None, generate, size=1000, rng=1, store=tmp_path)
    assert_array_equal(found["values"], generate(size=1000, rng=1))


def test_a_store_that_cannot_fit_is_refused_before_it_starts(tmp_path, monkeypatch):
    with pytest.raises(OSError, match="needs 344 TB, but its disk has"):
        run(tmp_path / "a/b", abs, partial(gf.fgn, 10_000, 0.7), size=2**32, chunk=None)
    assert not list(tmp_path.iterdir())
    expected, before = run(tmp_path), contents(tmp_path)
    monkeypatch.setattr(
        shutil, "disk_usage", lambda _, real=shutil.disk_usage("."): real._replace(free=50_000)
    )
    with pytest.raises(OSError, match="its disk has 50 kB"):
        run(tmp_path, size=1000)
    assert contents(tmp_path) == before
    xarray.testing.assert_equal(run(tmp_path), expected)


SCRIPT = """
import sys, zarr, xarray, gpufractal as gf
from functools import partial
def run(store):
    options = dict(size=300, rng=1, chunk=10, keep_members=True, device="cpu")
    gf.map_ensemble(abs, partial(gf.fgn, 32, 0.7), store=store, **options)
run(None)
print(flush=True)
run(sys.argv[1])
"""


@pytest.mark.parametrize("trial", range(int(os.environ.get("GPUFRACTAL_KILL_TRIALS", 1))))
def test_sigkill_at_random_moments(tmp_path, trial):
    for delay in np.random.default_rng(trial).uniform(0, 0.3, 2):
        with subprocess.Popen(
            [sys.executable, "-c", SCRIPT, tmp_path / "s"], stdout=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            time.sleep(delay)
            child.kill()
        assert child.returncode in (0, -signal.SIGKILL)
    xarray.testing.assert_equal(run(tmp_path / "s", abs, size=300), run(None, abs, size=300))
