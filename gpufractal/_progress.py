"""A progress bar on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    shown: bool, title: str, total: float, unit: str, done: float = 0.0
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
