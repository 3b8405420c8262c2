"""Copies between the host and one GPU, through two pinned buffers.

While one buffer crosses the bus, the host fills or empties the other.
"""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpufractal.backend._protocol import Array, Host

BUFFER_BYTES = 16 << 20
_SMALL = 1 << 18  # bytes, for which CuPy's own copy is as quick


def _pieces(shape: tuple[int, ...], room: int) -> Iterator[tuple[Any, ...]]:
    """Cut an array into parts of up to `room` entries that are contiguous in C order."""
    inner = int(np.prod(shape[1:]))
    if inner <= room:
        step = room // max(inner, 1)
        yield from ((slice(start, start + step),) for start in range(0, shape[0], step))
    else:
        yield from ((k, *rest) for k in range(shape[0]) for rest in _pieces(shape[1:], room))


class Transfers:
    def __init__(self, cupy: Any, cupyx: Any) -> None:
        self._cupy, self._cupyx, self._lock = cupy, cupyx, threading.Lock()
        self._buffers: list[Host] = []
        self._events: list[Any] = []

    def _staged(self, array: Array) -> Iterator[tuple[tuple[Any, ...], Host, Any]]:
        """Yield each piece, a buffer for it that is no longer in use, and that buffer's event."""
        if not self._buffers:
            self._buffers = [self._cupyx.empty_pinned(BUFFER_BYTES, np.uint8) for _ in range(2)]
            self._events = [self._cupy.cuda.Event(disable_timing=True) for _ in range(2)]
        for k, index in enumerate(_pieces(array.shape, BUFFER_BYTES // array.itemsize)):
            self._events[k % 2].synchronize()
            buffer = np.ndarray(array[index].shape, array.dtype, self._buffers[k % 2])
            yield index, buffer, self._events[k % 2]

    def upload(self, x: Host, dtype: Any) -> Array:
        """Any layout and type is converted as it goes into the buffer."""
        if x.nbytes < _SMALL or x.dtype.kind not in "biufc":
            return self._cupy.asarray(np.asarray(x, dtype, order="C"))
        out = self._cupy.empty(x.shape, dtype or x.dtype.newbyteorder("="))
        with self._lock:
            for index, buffer, event in self._staged(out):
                buffer[...] = x[index]
                out[index].set(buffer, stream=self._cupy.cuda.get_current_stream())
                event.record()
        return out

    def download(self, x: Any, out: Host) -> None:
        if x.nbytes < _SMALL:
            out[...] = x.get()
            return
        x, waiting = self._cupy.ascontiguousarray(x), []
        with self._lock:
            for index, buffer, event in self._staged(x):
                x[index].get(out=buffer, blocking=False)
                event.record()
                waiting.append((index, buffer, event))
                if len(waiting) == 2:
                    self._finish(*waiting.pop(0), out)
            self._finish(*waiting[0], out)

    def _finish(self, index: tuple[Any, ...], buffer: Host, event: Any, out: Host) -> None:
        event.synchronize()
        out[index] = buffer
