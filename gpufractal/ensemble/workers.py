"""Where tasks run: here, on every GPU of this machine, or on a Dask cluster."""

import functools
import itertools
import os
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from gpufractal._extras import optional
from gpufractal.backend import devices, settings
from gpufractal.ensemble.job import Job, Partial, Task, run_task

_LOOPBACK = "127.0.0.1"
Results = Generator[Partial, None, None]


def task_settings(device: str | None) -> settings.Settings:
    """Return the settings for tasks. Naming a GPU keeps each chunk there."""
    outer = replace(settings.current(), observer=None)
    if device is None:
        return outer
    return replace(outer, device=settings.check_device(device), resident=device.startswith("cuda"))


def _gpus(chosen: settings.Settings) -> tuple[str, ...]:
    """List the GPUs that a job may share out: all of them, unless it named a device."""
    with settings.using(chosen):
        return devices()[1:] if settings.default_device() in ("auto", "cuda") else ()


def _run(job: Job, task: Task, key: int, chosen: settings.Settings) -> Partial:
    with settings.using(chosen):
        return run_task(job, task, key)


def _in_order(
    submit: Callable[[Task], Any], tasks: Iterable[Task], window: Callable[[], int]
) -> Results:
    """Yield results in the order of the tasks, with at most `window` in flight."""
    waiting = iter(tasks)
    futures: deque[Any] = deque()
    try:
        while True:
            futures.extend(map(submit, itertools.islice(waiting, max(window() - len(futures), 0))))
            if not futures:
                return
            result = futures[0].result()
            futures.popleft()
            yield result
    finally:
        for future in futures:
            future.cancel()


def on_this_machine(
    job: Job, tasks: Iterable[Task], key: int, chosen: settings.Settings
) -> Results:
    gpus = _gpus(chosen)
    if len(gpus) < 2:
        yield from (_run(job, task, key, chosen) for task in tasks)
        return
    idle: queue.SimpleQueue[str] = queue.SimpleQueue()
    for gpu in gpus:
        idle.put(gpu)

    def work(task: Task) -> Partial:
        gpu = idle.get()
        try:
            return _run(job, task, key, replace(chosen, device=gpu, workers=1))
        finally:
            idle.put(gpu)

    with ThreadPoolExecutor(len(gpus)) as pool:
        yield from _in_order(lambda task: pool.submit(work, task), tasks, lambda: 2 * len(gpus))


_unpickled = functools.lru_cache(maxsize=2)(pickle.loads)


def _run_remotely(job: bytes, task: tuple[Any, ...], key: int, chosen: bytes) -> Partial:
    # The worker keeps the job, so its tables and factors are built once there.
    return _run(_unpickled(job), Task(*task), key, pickle.loads(chosen))


def _only(gpu: str) -> dict[str, str]:
    """Hide the other GPUs from a worker, which would otherwise open a context on the first too."""
    index, visible = int(gpu.removeprefix("cuda:")), os.environ.get("CUDA_VISIBLE_DEVICES")
    entry = visible.split(",")[index].strip() if visible else str(index)
    return {"CUDA_VISIBLE_DEVICES": entry, "GPUFRACTAL_DEVICE": "cuda:0"}


def _local_cluster(distributed: Any, chosen: settings.Settings) -> Any:
    """Start one single-threaded worker for each GPU, or else for each core, on loopback only."""
    places = _gpus(chosen) or ("",) * settings.worker_count()
    private = {"host": _LOOPBACK, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    workers = {
        index: {
            "cls": distributed.Nanny,
            "options": private | {"nthreads": 1, "env": _only(gpu) if gpu else {}},
        }
        for index, gpu in enumerate(places)
    }
    scheduler = {"cls": distributed.Scheduler, "options": private | {"port": 0}}
    return distributed.SpecCluster(workers=workers, scheduler=scheduler, silence_logs=40)


@contextmanager
def _connected(client: Any, chosen: settings.Settings) -> Iterator[Any]:
    distributed = optional("distributed", "cluster", "Running on a cluster")
    if isinstance(client, distributed.Client):
        yield client
    elif not isinstance(client, str):
        raise TypeError(f"client must be a Dask Client, an address or 'local', got {client!r}")
    elif client == "local":
        with (
            _local_cluster(distributed, chosen) as cluster,
            distributed.Client(cluster, set_as_default=False) as opened,
        ):
            yield opened
    else:
        with distributed.Client(client, set_as_default=False, timeout=10) as opened:
            yield opened


def on_cluster(
    job: Job, tasks: Iterable[Task], key: int, chosen: settings.Settings, client: Any
) -> Results:
    with _connected(client, chosen) as opened:
        # Dask's threads are the only pool, and a worker that this module started has its own GPU.
        device = None if client == "local" and _gpus(chosen) else chosen.device
        remote = pickle.dumps(replace(chosen, device=device, workers=1))
        payload = optional("cloudpickle", "cluster", "Running on a cluster").dumps(job)

        def submit(task: Task) -> Any:
            return opened.submit(_run_remotely, payload, tuple(task), key, remote, pure=False)

        @functools.lru_cache(maxsize=1)
        def threads(second: int) -> int:
            """Ask the scheduler at most once a second, so that a cluster may grow."""
            return sum(opened.nthreads().values())

        yield from _in_order(submit, tasks, lambda: 3 * max(threads(int(time.monotonic())), 1))
