"""Whittle's table for a new length in one pass. In NumPy it costs more than the series' FFT."""

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import bare
from gpufractal.backend.cpu.lanes import WIDE, fma, load_wide, start_of, store
from gpufractal.backend.cpu.vector_math import exp, log


@bare
def inverse_means(series: Host, places: Host, widths: Host, out: Host) -> None:
    terms, rows, count = start_of(series, 0), start_of(out, 0), 0.0
    logs = load_wide(terms, 0) * 0.0
    for b in range(widths.size):
        x, y = start_of(places, 0)[b], start_of(places, widths.size)[b]
        low = high = load_wide(terms, 0)
        tx, ty, before_x, before_y = x, y, 1.0, 1.0
        for k in range(1, len(series)):
            term = load_wide(terms, k * WIDE)
            low, high = fma(term, tx, low), fma(term, ty, high)
            tx, before_x = fma(2 * x, tx, -before_x), tx
            ty, before_y = fma(2 * y, ty, -before_y), ty
        mean, width = (exp(low) + exp(high)) * 0.5, start_of(widths, 0)[b]
        logs, count = fma(log(mean), width, logs), count + width
        store(rows, b * WIDE, mean)
    level = exp(logs / count)
    for b in range(widths.size):
        store(rows, b * WIDE, level / load_wide(rows, b * WIDE))
