"""A batch of series, read a tile at a time."""

import copy
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from gpufractal import _checks
from gpufractal._message import InPython, Message, Option
from gpufractal.backend import Array, Backend, Host, on_device_of, to_numpy
from gpufractal.inputs.arrays import real_array

_PROPAGATE = InPython(", or pass nan_policy='propagate' to get NaN for that series alone")


class SeriesBatch:
    """The series along one axis of an array, numbered in C order over the other axes."""

    def __init__(self, x: Any, axis: int, nan_policy: str, *, gaps: bool = False) -> None:
        """`gaps` says that the caller can take ``nan_policy="omit"``."""
        array = real_array("x", x)
        if array.ndim == 0:
            raise ValueError("x must be a series or a batch of series, not a single number")
        self.axis = _checks.integer("axis", axis, -array.ndim)
        if self.axis >= array.ndim:
            raise ValueError(f"axis is {axis}, but x has shape {array.shape}")
        self.axis %= array.ndim
        policies = ("raise", "propagate", "omit") if gaps else ("raise", "propagate")
        self.policy, self._gaps = _checks.choice("nan_policy", nan_policy, policies), gaps
        self.propagate = self.policy != "raise"
        others = [i for i in range(array.ndim) if i != self.axis]
        self._array = array.transpose(*others, self.axis)
        self.shape: tuple[int, ...] = self._array.shape[:-1]
        self.length: int = self._array.shape[-1]
        self.count = math.prod(self.shape)
        self.spell: Callable[[int, int | None], str] | None = None
        """Names a series, or one of its samples, for a message, if not as an index into x."""
        self._chosen: Host | None = None
        self._span = slice(0, self.length)
        floating = array.dtype.kind == "f"
        self.dtype = np.dtype(np.float32 if floating and array.itemsize <= 4 else np.float64)
        self.epsilon = float(
            np.finfo(array.dtype if floating and array.itemsize < 8 else float).eps
        )

    def require_length(self, minimum: int, what: str) -> None:
        if self.length < minimum:
            hint = " If the series lie along another axis, pass axis=." if self.count > 1 else ""
            raise ValueError(
                f"The series is too short: {what} needs at least {minimum} samples, "
                f"and it has {self.length}.{hint}"
            )

    def select(self, rows: Host, span: slice | None = None) -> "SeriesBatch":
        """Return some of these series, or a stretch of each, without copying them."""
        part = copy.copy(self)
        part._chosen, part.count = rows if self._chosen is None else self._chosen[rows], len(rows)
        if span is not None:
            part._span = slice(self._span.start + span.start, self._span.start + span.stop)
            part.length = span.stop - span.start
        return part

    def _view(self, rows: slice) -> Array:
        array = self._array
        if self._chosen is None and (array.ndim <= 2 or array.flags.c_contiguous):
            return array.reshape(self.count, self.length)[rows]
        if array.ndim == 1:
            return array[None, self._span]
        # Flattening would copy the whole input.
        numbers = np.arange(rows.start, rows.stop) if self._chosen is None else self._chosen[rows]
        with on_device_of(array):
            return array[..., self._span][np.unravel_index(numbers, self.shape)]

    def rows(self, backend: Backend, rows: slice) -> Array:
        return backend.asarray(self._view(rows), self.dtype)

    def missing(self, rows: slice) -> Host:
        with on_device_of(self._array):
            values = self._view(rows)
            return to_numpy(values != values)

    def _spell(self, row: int, sample: int | str | None) -> str:
        index = [str(i) for i in np.unravel_index(row, self.shape)] if self.shape else []
        index.insert(self.axis, ":" if sample is None else str(sample))
        return f"x[{', '.join(index)}]" if self.shape or sample is not None else "x"

    def name(self, row: int, sample: int | None = None) -> str:
        """Spell one series, or one of its samples, as an index into x."""
        number = row if self._chosen is None else int(self._chosen[row])
        spell = self.spell or self._spell
        return spell(number, None if sample is None else sample + self._span.start)

    def refuse(self, row: int, otherwise: str) -> NoReturn:
        """Raise for one series: for its first value that is not finite, or else `otherwise`."""
        values = to_numpy(self._view(slice(row, row + 1)))[0]
        bad = np.isinf(values) if self.policy == "omit" else ~np.isfinite(values)
        if not bad.any():
            name = InPython(f"{self.name(row)} ")
            raise ValueError(Message(name, f"{otherwise}. Leave it out", _PROPAGATE, "."))
        sample = int(bad.argmax())
        gap = np.isnan(values[sample])
        problem = f"{self.name(row, sample)} is {'NaN' if gap else 'infinite'}. "
        cure = Message(
            "Take it as a gap with ", InPython("nan_policy='omit'", Option("gaps", True))
        )
        raise ValueError(
            Message(
                problem, cure if gap and self._gaps else "Fill or trim the gap", _PROPAGATE, "."
            )
        )


class Windows(SeriesBatch):
    """The windows of each series of a batch, along a new last axis. They are cut as needed."""

    def __init__(self, whole: SeriesBatch, window: int, step: int) -> None:
        vars(self).update(vars(whole))
        self._whole, self._window = whole, window
        self.starts = np.arange(0, whole.length - window + 1, step)
        self.shape, self.count = (*whole.shape, len(self.starts)), whole.count * len(self.starts)
        self.length, self._span, self.spell = window, slice(0, window), None

    def _view(self, rows: slice) -> Array:
        numbers = np.arange(rows.start, rows.stop) if self._chosen is None else self._chosen[rows]
        *series, window = (index[:, None] for index in np.unravel_index(numbers, self.shape))
        samples = self.starts[window] + np.arange(self._span.start, self._span.stop)
        with on_device_of(self._array):
            return self._array[(*series, samples)]

    def _spell(self, row: int, sample: int | str | None) -> str:
        series, window = divmod(row, len(self.starts))
        start = int(self.starts[window])
        return self._whole._spell(
            series, f"{start}:{start + self._window}" if sample is None else start + int(sample)
        )
