"""Counter-based random streams.

The draws for a seed are a stored format, version 1; docs/formats.md defines them.
"""

import enum
import hashlib
import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend._protocol import Array, Backend
from gpufractal.backend.fusion import Draws

STREAM_VERSION = 1
MEMBERS = 1 << 32
_DRAWS_PER_MEMBER = 1 << 34
_PURPOSE_BITS = 8


class Purpose(enum.IntEnum):
    """The low byte of the stream number. Values are permanent: add, never renumber."""

    DAVIES_HARTE = 0
    SPECTRAL_AMPLITUDE = 1
    SPECTRAL_PHASE = 2
    RANDOM_ADDITIONS = 3
    FIELD_MODES = 4
    FIELD_SLOPE = 5
    FIELD_POINTS = 6
    SPECTRAL_FIELD = 7
    MEASUREMENT_ERROR = 8
    BINOMIAL_CASCADE = 9
    DISCRETE_CASCADE = 10
    CONTINUOUS_CASCADE = 11
    HEAD_ERROR = 12
    DEPARTURE = 13
    SEQUENTIAL_FIELD = 14
    SEQUENTIAL_CLASSES = 15
    PAIR_SAMPLE = 16


def seed_key(rng: Any) -> int:
    """Turn the `rng` argument into a 64-bit key. A Generator advances by one draw."""
    if rng is None:
        return secrets.randbits(64)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(1 << 64, dtype=np.uint64))
    if not isinstance(rng, int | np.integer):
        raise TypeError(f"rng must be an integer, a numpy.random.Generator or None, got {rng!r}")
    seed = _checks.integer("rng", rng, 0)
    return seed if seed < 1 << 64 else _digest(str(seed))


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little")


@dataclass(frozen=True)
class Stream:
    """The draws of an ensemble whose row 0 is member `start`."""

    key: int
    start: int = 0
    cell: int = 0

    @classmethod
    def open(cls, rng: Any, start: int, size: int) -> "Stream":
        start = _checks.integer("start", start, 0)
        if start + size > MEMBERS:
            raise ValueError(
                f"A seed has {MEMBERS} members, and start + size is {start + size}. "
                "Use another seed for the rest."
            )
        return cls(seed_key(rng), start)

    def for_cell(self, label: str) -> "Stream":
        """Give one cell of an experiment its own draws, whatever the other cells are."""
        return Stream(self.key, self.start, _digest(label) >> _PURPOSE_BITS | 1)

    def fill(
        self,
        backend: Backend,
        purpose: Purpose,
        rows: slice,
        out: Array,
        *,
        scale: Array | None = None,
        normal: bool = True,
    ) -> Array:
        """Fill `out`, (members, draws), with normal or uniform draws times `scale`."""
        if out.shape[1] > _DRAWS_PER_MEMBER:
            raise ValueError("One realisation is limited to 2^34 random draws; use a smaller one.")
        if scale is None:
            scale = backend.xp.empty(0, out.dtype)
        number = self.cell << _PURPOSE_BITS | purpose
        backend.kernels.random_fill(out, scale, self.key, number, self.start + rows.start, normal)
        return out

    def draws(self, purpose: Purpose, rows: slice, scale: Array, n: int, integrate: bool) -> Draws:
        number, count = self.cell << _PURPOSE_BITS | purpose, rows.stop - rows.start
        return Draws(scale, self.key, number, self.start + rows.start, count, n, integrate)

    def normals(self, backend: Backend, purpose: Purpose, rows: slice, count: int) -> Array:
        """Return fresh float64 normal draws, (members, count)."""
        return self.fill(backend, purpose, rows, backend.xp.empty((rows.stop - rows.start, count)))
