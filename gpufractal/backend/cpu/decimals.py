"""Rows of plain decimal numbers, from text."""

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import exact, inline
from gpufractal.backend.cpu.lanes import fma

_POWERS = 10.0 ** np.arange(23)  # which are exact
_ZERO, _MINUS, _PLUS, _FEED, _RETURN, _BLANK, _E = b"0-+\n\r e"
U = np.uint64


@inline
def _digits(text: Host, at: int, value: int) -> tuple[int, int]:
    while _ZERO <= text[U(at)] <= _ZERO + 9:
        value, at = 10 * value + (text[U(at)] - _ZERO), at + 1
    return at, value


@inline
def _scaled(whole: int, exponent: int) -> float:
    """Return whole * 10^exponent, with the rounding of a long `whole` made good."""
    high, power = float(whole), _POWERS[abs(exponent)]
    low = float(whole - int(high))
    if exponent >= 0:
        return fma(high, power, low * power)
    quotient = high / power
    return quotient + (fma(-quotient, power, high) + low) / power if low else quotient


@exact
def parse_decimals(text: Host, delimiter: int, point: int, out: Host, row: int) -> bool:
    """Fill (columns, rows) from `row` on. Return False at a cell that is no plain number."""
    at, last = 0, out.shape[0] - 1
    while at < text.size:
        for column in range(last + 1):
            while text[U(at)] == _BLANK:
                at += 1
            sign, start = text[U(at)], at
            first = at + (sign in (_MINUS, _PLUS))
            at, whole = _digits(text, first, 0)
            count, exponent = at - first, 0
            if text[U(at)] == point:
                zeros = whole == 0
                stop, whole = _digits(text, at + 1, whole)
                count, exponent = count + stop - at - 1, at + 1 - stop
                while zeros and count > 18 and text[U(stop - count)] in (_ZERO, point):
                    count -= 1
                at = stop
            if count and text[U(at)] | 32 == _E:
                first = at + 1 + (text[U(at + 1)] in (_MINUS, _PLUS))
                stop, power = _digits(text, first, 0)
                if not 0 < stop - first < 4:
                    return False
                at, exponent = stop, exponent + (-power if text[U(first - 1)] == _MINUS else power)
            if count > 18 or abs(exponent) > 22 or (not count and (at > start or not column)):
                return False
            value = _scaled(whole, exponent) if count else np.nan
            out[column, row] = -value if sign == _MINUS else value
            at += column == last and text[U(at)] == _RETURN
            if text[U(at)] != (_FEED if column == last else delimiter):
                return False
            at += 1
        row += 1
    return True
