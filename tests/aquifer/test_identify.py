import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.aquifer import (
    Flag,
    _nodes,
    cell_sources,
    identify,
    identify_from_wells,
    suggest_anchor,
)
from gpufractal.aquifer._inputs import cell_areas
from gpufractal.backend import place, to_numpy
from tests.aquifer import manufactured as exact


def errors(found, grid):
    return [
        np.abs(x / true - 1)
        for x, true in zip((found.conductivity, found.porosity), exact.truth(grid), strict=True)
    ]


def known_at(grid, anchor):
    return {"anchor": anchor, "conductivity": exact.truth(grid)[0][anchor]}


def test_the_batch_equals_lstsq_node_by_node(device, rng):
    terms, backend = (
        rng.normal(size=(5, 6, 40)) * np.array([1e3, 1e2, 1e-4, 1, 1])[:, None, None],
        place(None).backend,
    )
    with backend.activate():
        solution = _nodes.solve_nodes(
            backend, lambda rows: _nodes.Conditions(*backend.asarray(terms[..., rows])), 40, 1, 6
        )
    a, b, condition = map(to_numpy, solution)
    for node, (x, y, rate, curvature, source) in enumerate(terms.transpose(2, 0, 1)):
        assert_allclose(
            np.c_[a[:, node], b[:, node]],
            np.linalg.lstsq(np.c_[x, y, -rate], np.c_[curvature, -source])[0],
        )
        scaled = np.c_[np.c_[x, y] * np.sqrt(2 / (x @ x + y @ y)), rate / np.linalg.norm(rate)]
        assert_allclose(
            condition[node], np.linalg.norm(scaled) * np.linalg.norm(np.linalg.pinv(scaled))
        )


@pytest.mark.parametrize("base", [lambda x, y: 0 * x, exact.sloping_base])
def test_one_percent_and_second_order(device, base):
    worst = []
    for nx, ny in ((21, 17), (41, 33), (81, 65)):
        grid = exact.grid(nx, ny)
        floor = base(*grid.points.T).reshape(grid.shape)
        with gf.config(memory="300kB"):
            found = identify(
                grid,
                *exact.conditions(grid, base),
                base=floor,
                **known_at(grid, (nx // 2, ny // 2)),
            )
        step = (nx - 1) // 20  # compare at the nodes of the coarsest grid
        worst.append(
            [error[step:-step:step, step:-step:step].max() for error in errors(found, grid)]
        )
        assert nx != 41 or max(error[1:-1, 1:-1].max() for error in errors(found, grid)) < 0.01
        assert found.valid.all()
    assert (np.log2(np.divide(worst[:-1], worst[1:])) > 1.7).all()


def test_paths_go_around_bad_nodes_which_are_flagged(device):
    grid = exact.grid(21, 17)
    heads, rates, sources = exact.conditions(grid)
    rates[:, 5, 2:] = rates[:, 18, 14:] = rates[:, 18:, 14] = 0  # a wall, and a closed corner
    sources[:, 12, 3] += 2 * rates[:, 12, 3]
    with pytest.warns(gf.AccuracyWarning, match="24 cannot be identified.*1 have a porosity"):
        found = identify(grid, heads, rates, sources, **known_at(grid, (10, 8)))
    assert found.flags[5, 9] == found.flags[20, 16] == Flag.UNIDENTIFIED
    assert found.flags[12, 3] == Flag.POROSITY
    assert_allclose(found.porosity[12, 3], 2 + exact.truth(grid)[1][12, 3], rtol=0.01)
    assert np.isnan(found.conductivity).sum() == 24
    assert errors(found, grid)[0][:5].max() < 0.02
    with pytest.raises(ValueError, match="suggest_anchor"):
        identify(grid, heads, rates, sources, **known_at(grid, (5, 9)))
    with pytest.warns(gf.AccuracyWarning, match="K <= 0"):
        assert (
            identify(
                grid, *exact.conditions(grid), anchor=(10, 8), conductivity=0.01
            ).conductivity.min()
            < 0
        )


def test_the_suggested_anchor_is_where_a_wrong_k_tilts_the_map_least(device):
    grid = exact.grid(21, 17)
    flow = exact.conditions(grid)
    anchor = suggest_anchor(grid, *flow)
    low, high = (identify(grid, *flow, anchor=(10, 8), conductivity=k) for k in (14, 15))
    tilt = np.hypot(*np.gradient(np.log(high.conductivity - low.conductivity), *grid.spacing))
    assert tilt[anchor] <= np.quantile(tilt[low.condition <= np.median(low.condition)], 0.2)


def from_wells(seed=1, noise=0.0, missing=False, **options):
    grid, wells = exact.grid(13, 13), exact.wells(seed)
    heads = exact.head(*wells.T, exact.TIMES[:, None]) + noise * np.random.default_rng(seed).normal(
        size=(6, 34)
    )
    if missing:
        heads[1, 3] = heads[4, [7, 20]] = np.nan
    dates = np.datetime64("2024-01-01") + exact.TIMES.astype("timedelta64[D]")
    return identify_from_wells(
        grid,
        wells,
        dates,
        heads,
        recharge=exact.conditions(grid)[2],
        **known_at(grid, (6, 6)),
        **options,
    ), grid


@pytest.mark.parametrize("method", ["least-squares", "paths"])
@pytest.mark.parametrize(("seed", "missing"), [(1, False), (3, True)])
def test_from_34_wells(device, seed, missing, method):
    conductivity, porosity = errors(*from_wells(seed, missing=missing, method=method))
    assert np.median(conductivity) < 0.05
    assert np.median(porosity) < 0.05


@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
def test_smoothing_helps_noisy_heads(cpu):
    rough, smooth = (
        np.median(errors(*from_wells(noise=0.1, epsilon=2e-4, smoothing=s, method="paths"))[0])
        for s in (0.0, "auto")
    )
    assert smooth < rough


def test_quantile_maps_equal_separate_runs(device):
    from gpufractal.backend import Purpose, Stream, host_backend

    found, grid = from_wells(
        head_error=0.002, size=5, quantiles=[0, 0.5], rng=7, epsilon=3e-4, method="paths"
    )
    assert_allclose(
        found.conductivity, from_wells(epsilon=3e-4, method="paths")[0].conductivity, rtol=1e-6
    )
    draws = (
        Stream(7).normals(host_backend(), Purpose.HEAD_ERROR, slice(0, 5), 6 * 34).reshape(5, 6, 34)
    )
    wells, options = (
        exact.wells(1),
        {
            "recharge": exact.conditions(grid)[2],
            "epsilon": 3e-4,
            "method": "paths",
            **known_at(grid, (6, 6)),
        },
    )
    heads = exact.head(*wells.T, exact.TIMES[:, None])
    runs = [
        identify_from_wells(grid, wells, exact.TIMES, heads + 0.002 * draw, **options).conductivity
        for draw in draws
    ]
    # A separate run may choose other paths, so compare along the anchor's own row.
    assert_allclose(
        found.conductivity_quantiles[:, 5:8, 6],
        np.quantile(runs, [0, 0.5], axis=0)[:, 5:8, 6],
        rtol=1e-6,
    )


@pytest.mark.parametrize("spread", [0, 700, 9000])
def test_wells_are_summed_into_cells_conserving_volume(spread, rng):
    grid, rates = exact.grid(13, 9), rng.normal(size=(4, 222))
    sources = cell_sources(grid, rng.random((222, 2)) * [6000, 4000], rates, spread=spread)
    assert_allclose((sources * cell_areas(grid)).sum(axis=(1, 2)), rates.sum(axis=1))
    with pytest.raises(ValueError, match="outside the grid"):
        cell_sources(grid, [[-1, 0]], [1])


@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
@pytest.mark.parametrize("method", ["least-squares", "paths"])
def test_a_mask_and_pumps_outside_it(cpu, method):
    mask = np.add.outer(np.arange(13), np.arange(13)) > 4
    with pytest.warns(UserWarning, match="2 of 2 pumps lie outside"):
        found, grid = from_wells(
            mask=mask, pumps=[[0, 0], [9e3, 0]], pumping=[1e4, 1e4], method=method
        )
    assert_allclose(np.isnan(found.conductivity), ~mask)
    assert not found.valid[~mask].any()
    assert np.nanmedian(errors(found, grid)[0]) < 0.05


def test_an_anchor_is_suggested_among_the_wells(device):
    grid, wells = exact.grid(13, 13), exact.wells(1, 60)
    wells = wells[wells[:, 0] < 3000]
    i, j = gf.aquifer.suggest_anchor_from_wells(
        grid, wells, exact.TIMES, exact.head(*wells.T, exact.TIMES[:, None])
    )
    assert 0 < i <= 6
    assert 0 < j < 12


def test_the_isotropic_projection(device):
    grid = exact.grid(5, 4)
    heads = gf.to_device((grid.points @ [3e-3, 4e-3]).reshape(5, 4))
    assert_allclose(
        gf.to_numpy(gf.aquifer.isotropic_conductivity(grid, heads, 10, 5)), (10 * 9 + 5 * 16) / 25
    )


def test_bad_input():
    grid = exact.grid(6, 5)
    heads, rates, sources = exact.conditions(grid)
    options = known_at(grid, (2, 2))
    for call, message in (
        (lambda: identify(grid, heads[:2], rates[:2], sources[:2], **options), "at least 3"),
        (lambda: identify(grid, heads, 0 * rates, sources, **options), "transient"),
        (
            lambda: identify(grid, heads, rates, sources, base=80, **options),
            "saturated thickness.*base",
        ),
        (lambda: identify(grid, heads[[0, 0, 0]], rates[[0, 0, 0]], 0, **options), "too alike"),
        (lambda: identify(grid, heads, rates[1:], sources, **options), "head_rates"),
        (
            lambda: identify(grid, heads, rates, sources, anchor=(6, 0), conductivity=1),
            "outside the grid",
        ),
        (lambda: from_wells(base=100), "saturated thickness"),
        (
            lambda: identify_from_wells(grid, exact.wells(1), [0, 1], np.ones((2, 34)), **options),
            "at least 3",
        ),
        (
            lambda: identify_from_wells(
                grid, exact.wells(1), [0, 1, 2], np.ones((3, 34)), **options
            ),
            "transient",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            call()
