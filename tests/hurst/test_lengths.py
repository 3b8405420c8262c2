"""Tables that are interpolated in the length, and the short way for a few series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import gpufractal as gf
from gpufractal.hurst._check import residuals
from gpufractal.hurst._expect import lengths, spectrum
from gpufractal.spectra.layout import Layout


@pytest.mark.parametrize("n", [515, 1000, 3202, 3653, 7500, 7700, 9001, 50001])
@pytest.mark.parametrize("kind", ["fgn", "fbm"])
def test_interpolated_tables_equal_direct_ones(monkeypatch, n, kind):
    key = Layout.whole(n), kind, 1, (n + 1) // 2, True
    assert lengths.is_between(n)
    table, by_node = spectrum.spectral_table(*key), residuals.rows_by_node(*key)
    monkeypatch.setattr(lengths, "_ENDS", (0, 0))
    monkeypatch.setattr(spectrum, "_whole", spectrum._whole.__wrapped__)
    direct, limits = spectrum.spectral_table.__wrapped__(*key), residuals.rows_by_node(*key)
    assert_allclose(table.power, direct.power, rtol=2e-7)
    assert_allclose(table.stderr, direct.stderr, rtol=1e-5)
    # The direct limits themselves jump by 5% where the skew of a score changes sign.
    assert (np.abs(by_node - limits) < 0.05 * np.tile(limits[:, 5:10], 3)).all()


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
def test_a_record_gives_the_same_alone_in_a_list_and_in_full(device, dtype):
    noise = gf.fgn(3000, 0.7, size=6, rng=1, device="cpu")
    records = [noise[0, :2999], noise[1, :2500].cumsum(), noise[2, :701], noise[3, :64]]
    records = [x.astype(dtype) for x in (*records, lfilter([1], [1, -0.6], noise[4]))]
    listed, close = gf.estimate_hurst(records), 1e-9 if dtype == "float64" else 1e-4
    assert listed.doubtful.tolist() == [False] * 4 + [True]
    for k, x in enumerate(records):
        for other in (gf.estimate_hurst(x), gf.estimate_hurst(x, return_curve=True)):
            assert other.kind == listed.kind[k]
            for field in ("hurst", "stderr", "misfit"):
                assert_allclose(getattr(other, field), getattr(listed, field)[k], rtol=close)
