"""The emulator refuses, misbehaves and offers as CuPy does."""

import inspect
import sys

import numpy as np
import pytest


@pytest.fixture
def cp(machine):
    return sys.modules["cupy"]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda cp, x: np.asarray(x),
        lambda cp, x: np.array([x, x]),
        lambda cp, x: np.sort(x),
        lambda cp, x: x + np.ones(3),
        lambda cp, x: np.ones(3) * x,
        lambda cp, x: np.ones(3).__iadd__(x),
        lambda cp, x: cp.sqrt([1.0]),
        lambda cp, x: cp.concatenate([x, np.ones(3)]),
        lambda cp, x: x.__setitem__(slice(None), np.ones(3)),
        lambda cp, x: range(x.argmax()),
        lambda cp, x: x[: x.argmax()],
        lambda cp, x: x[x.argmax()],
        lambda cp, x: cp.add(x, x, where=x > 0),
        lambda cp, x: cp.take(x, x.argmax(), mode="clip"),
        lambda cp, x: cp.sort(x, stable=True),
        lambda cp, x: x.sum(where=x > 0),
        lambda cp, x: cp.fft.fft(x, workers=2),
        lambda cp, x: cp.linalg.cholesky(cp.eye(2), upper=True),
    ],
)
def test_refuses(cp, misuse):
    with pytest.raises(TypeError):
        misuse(cp, cp.ones(3))


@pytest.mark.parametrize("name", ["insert", "errstate", "geomspace", "vecdot"])
def test_lacks_what_cupy_lacks(cp, name):
    assert not hasattr(cp, name)


def test_refuses_an_array_of_another_device(emulate):
    with emulate(gpus=2):
        cp = sys.modules["cupy"]
        x = cp.ones(3)
        with cp.cuda.Device(1), pytest.raises(ValueError, match="device 0"):
            x + 1


def test_fails_silently_as_cupy_does(cp):
    singular = cp.ones((2, 2))
    assert np.isfinite(cp.linalg.cholesky(singular).get()).all()
    assert np.isfinite(cp.linalg.solve(singular, singular).get()).all()
    assert np.isnan(cp.empty(4).get()).all()
    with sys.modules["cupyx"].errstate(linalg="raise"), pytest.raises(np.linalg.LinAlgError):
        cp.linalg.cholesky(singular)


def test_counts_transfers_and_memory(cp, machine):
    x = cp.asarray(np.ones(100))
    view = x[10:]
    float(x.sum())
    assert machine.counts == {
        "uploads": 1,
        "bytes_up": 800,
        "downloads": 1,
        "bytes_down": 8,
        "synchronizations": 1,
    }
    del x
    assert machine.used[0] == 800
    del view
    assert machine.used[0] == 0


def test_offers_only_what_the_installed_cupy_has(emulate):
    from tests.emulator import arrays, launch, libraries, machine, namespace

    real = namespace.real
    for path in namespace.OFFERED:
        assert (
            path.rpartition(".")[2] in libraries.CUFFT.read_text()
            if "cufft" in path
            else real(path)
        )
    for name in vars(arrays.ndarray):
        assert name.startswith("_") or hasattr(real("cupy.ndarray"), name)
    for name, keywords in arrays.METHODS.items():
        declared = getattr(real("cupy.ndarray"), name).__doc__.splitlines()[0]
        assert all(keyword in declared for keyword in keywords), declared
    for keyword in list(inspect.signature(launch.RawModule).parameters):
        assert keyword in real("cupy.RawModule").__doc__.splitlines()[0]
    for ours, theirs in (
        (namespace.POOL, real("cupy.cuda.MemoryPool")),
        (namespace.PLANS, real("cupy.fft._cache.PlanCache")),
        (machine.Device, real("cupy.cuda.Device")),
        (machine.Event, real("cupy.cuda.Event")),
    ):
        assert all(name.startswith("_") or hasattr(theirs, name) for name in vars(ours))
    assert issubclass(real("cupy.cuda.memory.OutOfMemoryError"), MemoryError)
