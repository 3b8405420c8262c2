"""The state of the emulated machine: devices, memory and counters."""

import os
import threading
from collections import Counter
from dataclasses import dataclass, field

RUNNING = threading.Lock()


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


@dataclass(eq=False)
class Copy:
    source: object
    target: object
    upward: bool


@dataclass
class Machine:
    gpus: int = 1
    memory: int = 1 << 30
    """What each device reports."""
    usable: int | None = None
    """What can really be allocated, as when another program takes the rest."""
    driver: bool = True
    missing: tuple = ()
    """CUDA libraries that fail on first use."""
    descending: bool = False
    """The order in which blocks, and the threads of a block, run."""
    processors: int = 1
    shared: int = 99 << 10
    """Bytes of shared memory that a block may ask for."""
    checking: bool = bool(os.environ.get("GPUFRACTAL_TEST_RACES"))
    """Check every access that a kernel makes."""
    last_block_only: bool = False
    """Run just the end of each launch, to try the indices of arrays that are too large to fill."""
    counted: Counter = field(default_factory=Counter)
    """The launches, global bytes and fp64 instructions of the package's own kernels."""
    modelled: Counter = field(default_factory=Counter)
    """The same for library calls, each taken as one pass over its operands and its result."""
    longest: int = 0
    """The most fp64 instructions in one launch."""
    copies: list = field(default_factory=list)
    """Those that were begun and not waited for. They happen as late as they may."""
    counts: Counter = field(default_factory=Counter)
    used: Counter = field(default_factory=Counter)
    work: Counter = field(default_factory=Counter)
    """Operations, by device."""
    launched: set = field(default_factory=set)
    peak: int = 0
    thread: threading.local = field(default_factory=threading.local)

    @property
    def current(self):
        return getattr(self.thread, "device", 0)

    def need(self, library):
        if library in self.missing:
            raise ImportError(f"lib{library}.so: cannot open shared object file")

    def launch(self, name, nbytes, fp64):
        self.work[self.current] += 1
        self.counts["launches"] += 1
        self.counted.update(launches=1, bytes=nbytes, fp64=fp64)
        self.longest = max(self.longest, fp64)
        self.launched.add(name)

    def call(self, result, operations=1):
        self.work[self.current] += 1
        double = result.dtype.char in "dD"
        self.modelled.update(
            launches=1, bytes=result.nbytes, fp64=int(double * operations * result.size)
        )

    def finish(self, wanted=lambda copy: True):
        done = [copy for copy in self.copies if wanted(copy)]
        self.copies = [copy for copy in self.copies if not wanted(copy)]
        for copy in done:
            copy.target[...] = copy.source

    def upload(self, nbytes):
        self.counts.update(uploads=1, bytes_up=nbytes)

    def download(self, nbytes):
        self.counts.update(downloads=1, bytes_down=nbytes, synchronizations=1)


active = Machine()


class Allocation:
    """Device memory, which views share and the last of them frees."""

    def __init__(self, nbytes):
        self.machine, self.device, self.nbytes = active, active.current, 0
        if not active.driver:
            raise CUDARuntimeError("cudaErrorInsufficientDriver")
        if active.used[self.device] + nbytes > (active.usable or active.memory):
            active.counts["exhaustions"] += 1
            raise OutOfMemoryError(f"Out of memory allocating {nbytes:,} bytes")
        self.nbytes = nbytes
        active.used[self.device] += nbytes
        active.peak = max(active.peak, active.used[self.device])

    def __del__(self):
        self.machine.used[self.device] -= self.nbytes


class Device:
    def __init__(self, device=None):
        self.id = active.current if device is None else int(device)
        self._outer = []

    def __enter__(self):
        if not 0 <= self.id < active.gpus:
            raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        self._outer.append(active.current)
        active.thread.device = self.id
        return self

    def __exit__(self, *error):
        active.thread.device = self._outer.pop()

    def synchronize(self):
        active.finish()
        active.counts["synchronizations"] += 1


class Event:
    def __init__(self, block=False, disable_timing=False):
        self._before = []

    def record(self):
        self._before = list(active.copies)

    def synchronize(self):
        active.counts["waits"] += 1
        active.finish(self._before.__contains__)
