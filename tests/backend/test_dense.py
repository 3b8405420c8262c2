"""Dense factors in blocks: their answers, and the sizes that reach the BLAS."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info

import gpufractal as gf
from gpufractal.backend import host_backend, place
from gpufractal.backend.cpu import blas, dense
from gpufractal.backend.cuda import device as cuda


@pytest.fixture
def small_blocks(monkeypatch):
    for name, value in {"PANEL": 16, "_SUBSTITUTED": 3, "STRIP": 40, "MOST_THREADED": 50}.items():
        monkeypatch.setattr(dense, name, value)
    monkeypatch.setattr(dense, "_WORTH_A_THREAD", 1)


def blas_threads():
    return max(lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas")


@pytest.mark.parametrize("workers", [1, 2, 5])
@pytest.mark.parametrize("n", [1, 8, 9, 131, 300])
def test_blocks_give_lapacks_answers(small_blocks, rng, n, workers):
    backend, root = host_backend(), rng.normal(size=(n, n + 3))
    definite, rows = root @ root.T, rng.normal(size=(5, n))
    indefinite = root[:, :n] + root[:, :n].T
    with gf.config(workers=workers):
        assert_allclose(backend.gram(root), definite, atol=1e-11)
        factor = np.tril(backend.cholesky(definite.copy()))
        assert_allclose(factor, np.linalg.cholesky(definite), atol=1e-10)
        solve = backend.lu(indefinite.copy())
        for right in (rows, rows[:1]):
            assert_allclose(solve(right) @ indefinite, right, atol=1e-9)
        values, vectors = backend.eigh(indefinite.copy())
        assert_allclose(vectors * values @ vectors.T, indefinite, atol=1e-10)
        for spoiled in (-1.0, np.nan):
            definite[-1, -1] = spoiled
            assert backend.cholesky(definite.copy()) is None
        assert not np.isfinite(backend.lu(np.zeros((n, n)))(rows)).any()


@pytest.mark.parametrize("degree", [1, -1], ids=["Cholesky", "LU"])
@pytest.mark.usefixtures("threaded_blas")
def test_no_large_or_threaded_factor_reaches_the_blas(cpu, rng, monkeypatch, degree):
    calls = []

    def spy(name, *args, call=blas._call):
        if name in ("dpotrf", "dsyrk", "dgetrf"):
            sizes = [arg for arg in args if isinstance(arg, int)]
            calls.append((name, sizes[-1] if name == "dgetrf" else sizes[0], blas_threads()))
        call(name, *args)

    monkeypatch.setattr(blas, "_call", spy)
    for name in ("dpotrf", "dgetrf"):
        monkeypatch.setattr(scipy.linalg.lapack, name, None)
    y = rng.random((dense.STRIP + 2 * dense.PANEL, 2))
    assert_allclose(
        gf.RBFInterpolator(y, y[:, 0] ** 2, degree=degree)(y[:9]), y[:9, 0] ** 2, 0, 1e-7
    )
    assert {threads for _, _, threads in calls} == {1}
    assert max(order for name, order, _ in calls if name != "dsyrk") <= dense.PANEL <= 512
    assert max(order for _, order, _ in calls) <= dense.STRIP <= 4096


@pytest.mark.usefixtures("threaded_blas")
def test_lapack_takes_large_eigenproblems_and_batches_on_one_thread(cpu, small_blocks, monkeypatch):
    seen = []
    for module, name in ((scipy.linalg, "eigh"), (np.linalg, "solve")):

        def spy(*args, call=getattr(module, name), **options):
            seen.append(blas_threads())
            return call(*args, **options)

        monkeypatch.setattr(module, name, spy)
    host_backend().eigh(np.eye(60))
    host_backend().solve_batch(np.eye(60)[None], np.ones((1, 60, 1)))
    assert seen == [1, 1]


def test_a_size_past_32_bits_is_refused_and_not_wrapped():
    if np.dtype(blas._routine("dgemm")[1]).itemsize > 4:
        pytest.skip("this BLAS has 64-bit indices")
    far_apart = np.lib.stride_tricks.as_strided(np.zeros(2), (2, 2), (8 << 31, 8))
    with pytest.raises(MemoryError, match="can index"):
        blas.subtract_product(far_apart, np.eye(2), np.eye(2))


def test_cusolver_is_kept_within_32_bits(gpu, rng, monkeypatch):
    for name, value in {"_LARGEST_FACTOR": 20, "_LARGEST_EIGEN": 20, "_PANEL": 16}.items():
        monkeypatch.setattr(cuda, name, value)
    backend, orders = place(gpu).backend, []

    def spy(a, call=backend.xp.linalg.cholesky):
        orders.append(len(a))
        return call(a)

    monkeypatch.setattr(backend.xp.linalg, "cholesky", spy)
    y = rng.random((70, 2))
    found, expected = (gf.RBFInterpolator(y, y**2, device=d)(y / 2) for d in (gpu, "cpu"))
    assert_allclose(gf.to_numpy(found), expected, atol=1e-10)
    assert orders == [16, 16, 16, 16, 6]
    with backend.activate():
        assert backend.cholesky(backend.asarray(np.diag(np.arange(40.0, -5, -1)))) is None
        for call in (backend.lu, backend.eigh):
            with pytest.raises(MemoryError, match="up to 20 points.*device='cpu'"):
                call(backend.xp.eye(21))
