import importlib
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import gpufractal as gf
from tests import emulator

REFERENCE_DATA = Path(
    os.environ.get("GPUFRACTAL_TEST_DATA", Path(__file__).parents[2] / "shared/data")
)


def unavailable(reason):
    """Skip for want of a tool, except in CI, which installs them all."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def pytest_configure():
    """A suite that was started in the background ignores Ctrl-C, and so would its children."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="fail if no physical GPU works")


def pytest_collection_modifyitems(items):
    """The manual's pages are the longest tests. At the end they would leave a worker idle."""
    items.sort(key=lambda item: not item.name.startswith("test_code_blocks_run"))


@pytest.fixture(scope="session")
def emulate():
    if reason := emulator.missing_tool():
        unavailable(reason)
    return emulator.emulate


@pytest.fixture
def machine(emulate):
    with emulate() as emulated:
        yield emulated


def _cuda(request):
    if request.param == "emulated":
        request.getfixturevalue("machine")
    elif len(gf.devices()) == 1:
        (pytest.fail if request.config.option.require_gpu else pytest.skip)("no physical GPU works")
    return gf.devices()[1]


GPUS = ["emulated", pytest.param("cuda", marks=pytest.mark.gpu)]


@pytest.fixture(params=GPUS)
def gpu(request):
    """The name of an emulated GPU, then of a physical one."""
    return _cuda(request)


@pytest.fixture(params=["cpu", *GPUS])
def device(request):
    """Run the test on each back end. Results stay NumPy arrays."""
    name = "cpu" if request.param == "cpu" else _cuda(request)
    with gf.config(device=name):
        yield name


@pytest.fixture
def cpu():
    with gf.config(device="cpu"):
        yield


@pytest.fixture
def threaded_blas():
    """`make test` starts with one thread, which would hide a missing limit."""
    importlib.import_module("scipy.linalg")
    with threadpoolctl.threadpool_limits(2, "blas"):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(20010402)


@pytest.fixture(scope="session")
def data():
    if not REFERENCE_DATA.is_dir():
        pytest.skip("the outside data are absent; set GPUFRACTAL_TEST_DATA to their folder")
    return REFERENCE_DATA


def _tables(folder, survey):
    """Read a survey, or one of gstat's answers on it, with its x and y as `points`."""

    def read(name=survey):
        table = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True, dtype=None)
        columns = {column: table[column] for column in table.dtype.names}
        if "x" in columns:
            columns["points"] = np.column_stack([table["x"], table["y"]]).astype(float)
        return columns

    return read


@pytest.fixture(scope="session")
def meuse(data):
    return _tables(data / "meuse", "meuse")


@pytest.fixture(scope="session", params=["synthetic", "meuse"])
def gstat(request):
    """The same cases on two surveys: the one that gstat/make.R makes, and Meuse."""
    if request.param == "meuse":
        return request.getfixturevalue("meuse")
    return _tables(Path(__file__).with_name("gstat"), "survey")
