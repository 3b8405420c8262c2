"""The library's own exception and warning."""

import os
import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from types import FrameType


class DeviceError(RuntimeError):
    """A CUDA device was asked for and cannot be used. The message gives the cause and the cure."""

    __module__ = "gpufractal"


class AccuracyWarning(UserWarning):
    """An answer was returned, but there is a reason to doubt it."""

    __module__ = "gpufractal"


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the first line of the call stack that is outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def narrate(message: str) -> None:
    """Say what was done, if a command is running. A program is not told."""
    if (hear := listener.get()) is not None:
        hear(message)


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
