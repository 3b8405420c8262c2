"""What the CUDA path costs, by count. The counts are exact, so these are no timed tests."""

import pytest

from gpufractal.doctor import COUNTS

MOST = {
    "fgn float32": {"bytes": 8},
    "whittle float32": {"bytes": 8, "fp64": 2, "launches": 10},
    "experiment float32": {"bytes": 4},
    "dfa float32": {"fp64": 10},
    "local kriging": {"bytes": 8000},
    "rbf evaluation": {"fp64": 16},
}


@pytest.mark.parametrize("name", MOST | COUNTS)
def test_counts(emulate, name):
    from bench.cuda_cost import count

    cost = count(name)
    assert all(cost[key] <= most for key, most in MOST.get(name, {}).items()), cost
    if name in COUNTS:  # with room for another release of NVRTC
        assert (cost["bytes"], cost["fp64"]) == pytest.approx(COUNTS[name], rel=0.1)
