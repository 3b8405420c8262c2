"""Compiling and launching kernels on one GPU."""

from collections.abc import Iterator
from typing import Any

from gpufractal._progress import compiling
from gpufractal.backend._protocol import Array
from gpufractal.backend.cuda.sources import BLOCK, OPTIONS, STATIC_SHARED, UNITS, source

MOST_WORK = 1 << 33
"""Double-precision instructions in a launch: 15 ms on an RTX 4090, and 0.2 s on a small laptop's
GPU, by their stated rates. A display's watchdog allows 2 s."""

_BLOCKS_PER_PROCESSOR = 16


def blocks_for(threads: int, block: int = BLOCK) -> int:
    return -(-threads // block)


def real_name(array: Array) -> str:
    return {"float32": "float", "float64": "double"}[array.dtype.name]


def spans(count: int, work: float, multiple: int = 1) -> Iterator[tuple[int, int]]:
    """Cut range(count) for launches of bounded `work`, which is that of one item."""
    step = max(int(MOST_WORK / max(work, 1)) // multiple, 1) * multiple
    return ((start, min(start + step, count)) for start in range(0, count, step))


class Launcher:
    """Every kernel strides over its work, so a grid only needs to fill the device."""

    def __init__(self, cupy: Any, properties: dict[str, Any]) -> None:
        self.cupy, self._processors = cupy, properties["multiProcessorCount"]
        self.most_blocks = _BLOCKS_PER_PROCESSOR * self._processors
        self.most_shared: int = properties["sharedMemPerBlockOptin"] - STATIC_SHARED
        self._kernels: dict[str, Any] = {}
        self._allowed: set[str] = set()

    def _kernel(self, name: str, shared: int) -> Any:
        if name not in self._kernels:
            code = source(UNITS[name])
            with compiling():
                module = self.cupy.RawModule(code=code, options=OPTIONS, name_expressions=[name])
                self._kernels[name] = module.get_function(name)
        if shared and name not in self._allowed:  # past 48 kB it must be asked for
            self._kernels[name].max_dynamic_shared_size_bytes = self.most_shared
            self._allowed.add(name)
        return self._kernels[name]

    def __call__(
        self, name: str, blocks: int, *args: Any, threads: int = BLOCK, shared: int = 0
    ) -> None:
        """Launch a kernel. An int goes as a long long and a float as a double."""
        if blocks == 0:
            return  # CuPy would round an empty grid up to one block
        # Only the address goes across, so a strided array would be misread without an error.
        if any(isinstance(x, self.cupy.ndarray) and not x.flags.c_contiguous for x in args):
            raise ValueError(f"An argument of {name} is not contiguous")
        # No more blocks than can be resident, as each copies its tables to shared memory.
        resident = self._processors * max(self.most_shared // max(shared, 1), 1)
        grid = (min(blocks, self.most_blocks, resident),)
        self._kernel(name, shared)(grid, (threads,), args, shared_mem=shared)
