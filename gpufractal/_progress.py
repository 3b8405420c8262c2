"""A progress bar on standard error."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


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


@contextmanager
def share_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the share done. The bar appears only on long work."""
    began, lock = time.perf_counter(), threading.Lock()
    with ExitStack() as stack:
        shown: list[Any] = []

        def show(share: float) -> None:
            if time.perf_counter() - began < 1.0:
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
