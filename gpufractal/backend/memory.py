"""Refusing work that cannot fit, before it allocates."""

from pathlib import Path

from gpufractal.backend import settings
from gpufractal.backend.protocol import Backend

# Asking the system costs more than a small job does.
_ALWAYS_FITS = 16 << 20


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def host_memory() -> int:
    """Count the bytes available to this process, within its container's limit if it has one."""
    import psutil

    available = psutil.virtual_memory().available
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            allowed = int(Path("/sys/fs/cgroup", limit).read_text())
        except (OSError, ValueError):
            continue
        available = min(available, allowed - psutil.Process().memory_info().rss)
    return int(available)


def require(backend: Backend, nbytes: float, what: str, cure: str, *, scratch: bool = True) -> None:
    """Raise MemoryError unless `nbytes` fit the device and, for scratch, the configured budget."""
    budget = settings.current().memory
    if scratch and budget is not None and nbytes > budget:
        raise MemoryError(
            f"{what} needs {format_bytes(nbytes)}, but the memory setting allows "
            f"{format_bytes(budget)}. Raise it with gf.config(memory=...), or {cure}."
        )
    if nbytes > _ALWAYS_FITS and nbytes > (available := backend.available_memory()):
        raise MemoryError(
            f"{what} needs {format_bytes(nbytes)}, but {backend.name} has "
            f"{format_bytes(available)} available. To make it fit, {cure}."
        )


def require_item(backend: Backend, item_bytes: int) -> None:
    require(backend, item_bytes, "The smallest piece of this job", "use a smaller input")
