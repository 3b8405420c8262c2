import threading

import numpy as np
import pytest
import threadpoolctl

import gpufractal as gf
from gpufractal.backend import fast_length, host_backend, place


@pytest.mark.parametrize("count", [0, 1, 7, 1000])
@pytest.mark.parametrize("options", [{}, {"batch": 3}])
def test_tiles_cover_the_range_in_order_within_the_budget(device, count, options):
    with gf.config(memory=2_000_000, workers=3):
        tiles = place(None).backend.run_tiles(lambda rows, scratch: rows, count, 100_000, **options)
    assert [i for rows in tiles for i in range(rows.start, rows.stop)] == list(range(count))
    assert all(0 < rows.stop - rows.start <= 20 for rows in tiles)


def test_the_first_failure_is_the_one_raised():
    later_failed = threading.Event()

    def work(rows, scratch):
        if rows.start == 0:
            assert later_failed.wait(10)
        later_failed.set()
        raise KeyError(rows.start)

    with gf.config(workers=2), pytest.raises(KeyError, match="^0$"):
        host_backend().run_tiles(work, 4, 1 << 20, batch=1)


def test_blas_threads_do_not_multiply_and_are_restored(threaded_blas):
    def counts(*_):
        return {
            pool["num_threads"]
            for pool in threadpoolctl.threadpool_info()
            if pool["user_api"] == "blas"
        }

    gf.RBFInterpolator([0, 1, 2], [0, 1, 0], device="cpu")
    before = counts()
    with gf.config(workers=2):
        assert host_backend().run_tiles(counts, 2, 1 << 20, batch=1) == [{1}, {1}]
    assert counts() == before


def test_what_cannot_fit_is_refused(device):
    with pytest.raises(MemoryError, match="smaller calls"):
        gf.fgn(1 << 20, 0.5, size=1 << 30)
    with gf.config(memory="1kB"), pytest.raises(MemoryError, match=r"gf.config\(memory"):
        gf.fgn(4096, 0.5)


def test_fast_length_is_the_next_five_smooth_number():
    smooth = sorted(2**a * 3**b * 5**c for a, b, c in np.ndindex(13, 8, 6))
    assert all(fast_length(n) == next(s for s in smooth if s >= n) for n in range(3000))
