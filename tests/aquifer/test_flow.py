import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.aquifer import identify, simulate
from tests.aquifer import manufactured as exact

EDGES = ("west", "east", "south", "north")


def test_dupuits_steady_solution(device):
    grid = gf.Grid((21, 4), spacing=(50, 30))
    x = grid.axes[0][:, None] + np.zeros(4)
    run = simulate(
        grid, 5.0, 0.2, gf.to_device(130 - x / 100), sources=1e-3, fixed=["west", "east"], base=100
    )
    assert_allclose(
        (gf.to_numpy(run.heads) - 100) ** 2,
        900 - 500 * x / 1000 + 1e-3 / 5 * x * (1000 - x),
        rtol=1e-10,
    )
    assert_allclose(float(run.inflow), -float(run.recharge), rtol=1e-9)


@pytest.mark.parametrize("fixed", [(), ("north",), np.eye(13, 9, dtype=bool)])
def test_the_water_balance_closes(fixed, rng):
    grid = exact.grid(13, 9)
    base = exact.sloping_base(*grid.points.T).reshape(grid.shape)
    sources = 1e-3 * rng.normal(-1, 3, (3, 13, 9))
    run = simulate(
        grid,
        *exact.truth(grid),
        exact.conditions(grid)[0][0],
        [0, 10, 400],
        sources,
        fixed=fixed,
        base=base,
        steps=3,
    )
    assert np.abs(run.storage - run.recharge - run.inflow).max() < 1e-8 * np.abs(run.recharge).max()
    assert (run.inflow[-1] != 0) == bool(np.size(fixed))


def test_forward_matches_the_manufactured_heads_and_inverse_gives_back_the_parameters(device):
    grid, times = exact.grid(31, 25), np.linspace(0, 360, 73)
    heads, _, sources = exact.conditions(grid, times=times)
    conductivity, porosity = exact.truth(grid)
    run = simulate(
        grid, conductivity, porosity, heads[0], times, sources, fixed=EDGES, boundary=heads, steps=2
    )
    assert np.abs(run.heads - heads).max() < 0.01 * np.ptp(heads)
    inner, chosen = (
        gf.Grid((29, 23), spacing=grid.spacing),
        (slice(12, None, 12), slice(1, -1), slice(1, -1)),
    )
    found = identify(
        inner,
        run.heads[chosen],
        run.head_rates[chosen],
        sources[chosen],
        anchor=(14, 11),
        conductivity=conductivity[15, 12],
    )
    assert_allclose(found.conductivity[1:-1, 1:-1], conductivity[2:-2, 2:-2], rtol=0.01)
    assert_allclose(found.porosity[1:-1, 1:-1], porosity[2:-2, 2:-2], rtol=0.01)


def test_bad_input():
    grid = gf.Grid((4, 4))
    for call, message in (
        (lambda: simulate(grid, 1, 0.2, 10, [0, 100], -1), "runs dry"),
        (lambda: simulate(grid, 1, 0.2, 10), "fixed head"),
        (lambda: simulate(grid, -1, 0.2, 10, [0, 1]), "positive"),
        (lambda: simulate(grid, 1, 0.2, 10, [1, 0]), "increasing"),
        (lambda: simulate(grid, 1, 0.2, 10, [0, 1], base=10), "saturated"),
        (lambda: simulate(grid, 1, 0.2, 10, [0, 1], fixed="top"), "fixed edge"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
