import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import gpufractal as gf


@pytest.fixture(autouse=True)
def _headless():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("method", ["whittle", "dfa"])
def test_curves_hold_the_estimates_numbers(device, method):
    x = gf.to_device(gf.fgn(512, 0.7, rng=1))
    estimate = gf.estimate_hurst(x, method=method, return_curve=True)
    left, right = gf.plot.series(x, estimate, label=r"$\oops$")
    assert_allclose(left.lines[0].get_ydata(), gf.to_numpy(x))
    assert_allclose(right.lines[1].get_ydata(), gf.to_numpy(estimate.curve.fitted))
    left.figure.canvas.draw()
    with pytest.raises(ValueError, match="return_curve"):
        gf.plot.scaling(gf.estimate_hurst(x))


def test_maps_have_x_across_and_y_up(device):
    grid = gf.Grid((4, 3), spacing=(10, 20), origin=(100, 0))
    values = gf.to_device(np.arange(12.0).reshape(4, 3))
    _, given = pyplot.subplots(1, 2)
    mean, deviation = gf.plot.kriged(grid, values, values, points=[[110, 20]], ax=given)
    assert mean is given[0]
    assert mean.images[0].get_extent() == [95, 135, -10, 50]
    assert (
        mean.images[0].origin,
        mean.images[0].get_array()[0, 3],
        deviation.images[0].get_array()[0, 3],
    ) == ("lower", 9, 3)
    assert len(gf.plot.realizations(gf.to_device(np.ones((9, 4, 3))), grid, count=3)) == 3


def test_the_other_figures(cpu):
    x = gf.fbm(512, 0.5, size=3, rng=1)
    assert_allclose(gf.plot.realizations(x).lines[2].get_ydata(), x[2])
    model = gf.models.Power(0.5, 1)
    line = gf.plot.variogram(gf.empirical_variogram(np.arange(512), x.T), model).lines[0]
    assert_allclose(line.get_ydata(), line.get_xdata() / 2)
    structure = gf.multifractal.structure_functions(x)
    assert_allclose(
        gf.plot.zeta(structure, gf.multifractal.Universal(2, 0, 0.5)).lines[2].get_ydata(),
        structure.exponents,
    )
    results = gf.run_experiment(lengths=[64, 128], hursts=[0.3, 0.6], size=5, rng=1)
    assert_allclose(
        gf.plot.bias(results)[3].lines[2].get_ydata(), results.rmse[0, 1, 2, 0].mean("hurst")
    )


def test_the_figures_of_a_real_record(device):
    x = gf.to_device(gf.fgn(2048, 0.7, rng=1))
    ax = gf.plot.bandwidth(x, detrend=True)
    count, alpha = ax.lines[0].get_xydata()[10]
    assert_allclose(alpha, float(gf.hurst.local_whittle(x, bandwidth=count, detrend=True).alpha))
    along = gf.rolling_hurst(x, 512, step=512, kind="fgn")
    assert_allclose(gf.plot.rolling(along).lines[0].get_ydata(), gf.to_numpy(along.hurst))
    found = gf.hurst.crossover(x)
    assert_allclose(gf.plot.crossover(found).lines[0].get_ydata(), gf.to_numpy(found.curve.value))
    spectrum = gf.multifractal.mfdfa(x)
    assert_allclose(gf.plot.mfdfa(spectrum)[1].lines[0].get_ydata(), gf.to_numpy(spectrum.hurst))
    with pytest.raises(ValueError, match="rolling_hurst"):
        gf.plot.rolling(gf.estimate_hurst(x))


def test_a_variogram_map_has_each_sector_twice(cpu, rng):
    sectors = gf.variogram_map(rng.random((200, 2)), rng.random(200), directions=3, bins=4)
    meshes = gf.plot.variogram_map(sectors).collections
    assert_allclose([m.get_array()[:, 0] for m in meshes[1::2]], [e.semivariance for e in sectors])


def overlapping(figure):
    figure.canvas.draw()
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = [
                t
                for t in axis.get_major_ticks() + axis.get_minor_ticks()
                if low <= t.get_loc() <= high
            ]
            labels = [t.label1 for t in ticks if t.label1.get_visible() and t.label1.get_text()]
            boxes = [label.get_window_extent() for label in labels]
            yield from (
                label
                for label, box in zip(labels, boxes, strict=True)
                if box.count_overlaps(boxes) > 1
            )


@pytest.mark.parametrize("n", [64, 400, 100_000])
def test_tick_labels_stay_apart(cpu, rng, n):
    x, dates = gf.fgn(n, 0.5, rng=2), np.datetime64("1700-01-01") + np.arange(n)
    grid = gf.Grid((20, 200) if n > 64 else (200, 20), spacing=7.5, origin=(512_345, 4_412_345))
    points = rng.random((n, 2)) * 150 + grid.origin
    for axes in (
        gf.plot.series(x, times=dates),
        gf.plot.series(
            1e6 + x, gf.hurst.dfa(x, return_curve=True), times=2500 + 0.001 * np.arange(n)
        ),
        gf.plot.kriged(grid, *rng.random((2, *grid.shape)), points=points),
        gf.plot.variogram(gf.empirical_variogram(1e4 * points[:500], x[:500])),
    ):
        assert not list(overlapping(np.ravel(axes)[0].figure))


def test_the_figures_of_the_papers(device):
    x, z = np.arange(300.0), gf.fbm(300, 0.75, size=6, rng=1).T
    fit = gf.fit_power_law(gf.empirical_variogram(x, z, max_lag=15))
    assert gf.plot.campaigns(fit).lines[0].get_ydata().tolist() == fit.scales.tolist()
    assert len(gf.plot.collapse(fit).lines[0].get_xdata()) == fit.collapsed_lags.size
    scaling = gf.multifractal.structure_functions(z.T, orders=[1, 2])
    assert gf.plot.moments(scaling).lines[2].get_ydata().tolist() == scaling.moments[:, 1].tolist()
    results = gf.run_experiment(
        lengths=[64, 128], hursts=[0.3, 0.7], size=30, methods=["whittle"], rng=1
    )
    drawn = [bars.lines[0].get_ydata() for bars in gf.plot.estimates(results)[1].containers]
    assert np.abs(np.array(drawn, float) - [[0.3], [0.7]]).max() < 0.06
    grid = gf.Grid((9, 7))
    lines = gf.plot.flow_lines(grid, grid.points[:, 0].reshape(9, 7), np.ones((9, 7))).collections[
        0
    ]
    steps = np.concatenate([np.diff(segment, axis=0) for segment in lines.get_segments()])
    assert (steps[:, 0] <= 0).all()
    assert not steps[:, 1].any()
