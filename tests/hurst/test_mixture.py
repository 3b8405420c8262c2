"""The expected periodogram from a mixture, against sums over every lag."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpufractal.hurst._expect.nodes import HURSTS
from gpufractal.spectra import fgn
from gpufractal.spectra.layout import Layout
from gpufractal.spectra.mixture import chebyshev_series, expectation


@pytest.mark.parametrize("n", [8, 17, 256, 3001])
def test_it_equals_the_transform_of_the_covariance(n):
    index = np.arange(1, (n + 1) // 2)
    *powers, sine = expectation(chebyshev_series(n, HURSTS), n, index)
    for kind, found in zip(("fgn", "fbm"), powers, strict=True):
        assert_allclose(
            found, [Layout.whole(n).expected(kind, h)[index] for h in HURSTS], rtol=1e-7
        )
    expected = [np.fft.rfft(fgn.autocovariance(h, n)).imag[index] for h in HURSTS]
    assert_allclose(sine / powers[0], expected / powers[0], atol=1e-7)
