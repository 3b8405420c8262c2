"""A progress bar on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from typing import Any

from gpufractal._errors import listener, narrate


@contextmanager
def progress_bar(
    shown: bool, title: str, total: float, unit: str, done: int = 0
) -> Iterator[Callable[[float, int], None]]:
    """Yield a function to call with the work just done, and the count of `unit` that it was."""
    if not shown:
        yield lambda work, count: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[rate]}"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total, completed=done, rate="")
        began, counted = time.perf_counter(), 0

        def advance(work: float, count: int) -> None:
            nonlocal counted
            counted += count
            rate = counted / (time.perf_counter() - began)
            bar.update(task, advance=work, rate=f"{rate:,.0f} {unit}/s")

        yield advance


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def share_bar(title: str, terminal_only: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the share done. The bar appears only on long work."""
    began, lock = time.perf_counter(), threading.Lock()
    with ExitStack() as stack:
        shown: list[Any] = []

        def show(share: float) -> None:
            if time.perf_counter() - began < 1.0 or (terminal_only and not _is_watched()):
                return
            with lock:
                if not shown:
                    from rich.console import Console
                    from rich.progress import Progress

                    bar = Progress(
                        console=Console(stderr=True), transient=True, redirect_stdout=False
                    )
                    shown.extend([stack.enter_context(bar), bar.add_task(title, total=1.0)])
                shown[0].update(shown[1], completed=share)

        yield show


@contextmanager
def compiling() -> Iterator[None]:
    """Tell a command's user, once, why nothing seems to happen."""
    timer = threading.Timer(0.7, copy_context().run, (_say_compiling,))
    timer.daemon = True
    if listener.get() is not None and not _said.is_set():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


_said = threading.Event()


def _say_compiling() -> None:
    if not _said.is_set():
        _said.set()
        narrate("Compiling kernels for this machine; later runs will not need to.")
