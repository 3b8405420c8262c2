"""The settings that `config` scopes."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TypeVar

from gpufractal import _checks

S = TypeVar("S")
T = TypeVar("T")


@dataclass(frozen=True)
class Settings:
    device: str | None = None
    workers: int | None = None
    memory: int | None = None
    resident: bool = False
    """Leave results on the device that made them, as if each call had named it."""
    observer: Callable[[float], None] | None = None
    """Told what share of a pass over tiles is done."""


_current = ContextVar("gpufractal_settings", default=Settings())  # noqa: B039 (frozen)


def current() -> Settings:
    return _current.get()


@contextmanager
def using(settings: Settings) -> Iterator[None]:
    token = _current.set(settings)
    try:
        yield
    finally:
        _current.reset(token)


def observed(work: Callable[[slice, S], T], count: int) -> Callable[[slice, S], T]:
    """Make `work` report its progress, which any passes nested in it do not."""
    observer = current().observer
    if observer is None:
        return work

    def reporting(rows: slice, scratch: S) -> T:
        with using(replace(current(), observer=None)):
            result = work(rows, scratch)
        observer(rows.stop / count)
        return result

    return reporting


def check_device(device: object, source: str = "device") -> str:
    if not isinstance(device, str) or not re.fullmatch(r"auto|cpu|cuda(:\d+)?", device):
        raise ValueError(f"{source} must be 'auto', 'cpu', 'cuda' or 'cuda:N', got {device!r}")
    return device


def default_device() -> str:
    return current().device or check_device(
        os.environ.get("GPUFRACTAL_DEVICE") or "auto", "GPUFRACTAL_DEVICE"
    )


def worker_count() -> int:
    if workers := current().workers:
        return workers
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _parse_memory(memory: int | float | str) -> int:
    if not isinstance(memory, str):
        return max(1, int(_checks.positive("memory", memory)))
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?\s*", memory.lower())
    if match is None:
        raise ValueError(f"memory must be a byte count or a size such as '512MB', got {memory!r}")
    number, prefix, binary = match.groups()
    unit = (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    return _parse_memory(float(number) * unit)


@contextmanager
def config(
    *,
    device: str | None = None,
    workers: int | None = None,
    memory: int | float | str | None = None,
) -> Iterator[None]:
    """Set the device, thread count and scratch budget for the calls inside a ``with`` block.

    Blocks nest, and an option left out keeps its outer value. The settings belong to the current
    thread or task.

    Parameters
    ----------
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional
        Where calls that name no device run. Results stay NumPy arrays.
    workers : int, optional
        CPU threads, BLAS included. By default, every core that the process may use.
    memory : int or str, optional
        Bound on scratch space, which is all but input and output: bytes, ``"1GB"`` or ``"2GiB"``.

    Examples
    --------
    >>> with gf.config(device="cpu", workers=1, memory="64MB"):
    ...     gf.fgn(1024, 0.7, size=100, rng=1).shape
    (100, 1024)
    """
    outer = current()
    inner = Settings(
        outer.device if device is None else check_device(device),
        outer.workers if workers is None else _checks.integer("workers", workers, 1),
        outer.memory if memory is None else _parse_memory(memory),
        outer.resident,
        outer.observer,
    )
    with using(inner):
        yield
