"""Real fields on a torus, to and from the half of their spectrum that `rfftn` keeps."""

import math
from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host, Scratch, array_bytes


def fresh(backend: Backend) -> Scratch:
    """Return scratch space that is never reused, for work outside a tile."""
    return lambda name, shape, dtype: backend.xp.empty(shape, dtype)


def forward(backend: Backend, fields: Array, scratch: Scratch) -> Array:
    """Transform every axis but the first, unitarily."""
    spectrum = backend.rfft(fields, scratch)
    for axis in range(1, fields.ndim - 1):
        spectrum = backend.fft(spectrum, axis)
    return spectrum


def inverse(
    backend: Backend,
    spectrum: Array,
    torus: tuple[int, ...],
    shape: tuple[int, ...],
    scratch: Scratch,
    raw: bool = False,
) -> Array:
    """Undo `forward` for the corner of the torus with this shape. May overwrite `spectrum`.

    Where the spectrum is not Hermitian, this is the real part.
    """
    for axis, size in enumerate(shape[:-1], start=1):
        spectrum = backend.fft(spectrum, axis, inverse=True)[(*[slice(None)] * axis, slice(size))]
    spectrum[..., 0].imag = 0
    if torus[-1] % 2 == 0:
        spectrum[..., -1].imag = 0
    return backend.irfft(spectrum, torus[-1], scratch, shape[-1], raw)


def multiplicity(last: int) -> Host:
    """Count the modes of the whole spectrum that each one along the halved axis stands for."""
    k = np.arange(last // 2 + 1)
    return np.where((k == 0) | (2 * k == last), 1.0, 2.0)


class Synthesis:
    """Turns standard normals into a stationary field whose circulant has these eigenvalues."""

    def __init__(
        self,
        backend: Backend,
        eigenvalues: Array,
        torus: tuple[int, ...],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
    ) -> None:
        self._backend, self._torus, self._shape = backend, torus, shape
        deviations = backend.xp.sqrt(eigenvalues / backend.asarray(multiplicity(torus[-1])))
        deviations /= backend.gain(torus[-1])
        self._half = deviations.shape
        self.scale = backend.asarray(backend.xp.repeat(deviations.reshape(-1), 2), dtype)
        """What each normal is to be multiplied by."""
        self.item_bytes = math.prod(torus) * array_bytes(dtype, modes=1, transforms=2)

    def __call__(self, modes: Array, scratch: Scratch) -> Array:
        spectrum = modes.view(np.result_type(modes.dtype, np.complex64)).reshape(-1, *self._half)
        return inverse(self._backend, spectrum, self._torus, self._shape, scratch, raw=True)
