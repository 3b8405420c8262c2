"""Devices, transfers, tiling, random streams and fused kernels."""

from gpufractal.backend._cache import cached_table
from gpufractal.backend._dispatch import (
    Placement,
    compile_alongside,
    devices,
    expect_one_job,
    host_backend,
    inverse_means,
    levinson,
    parse_decimals,
    path_of,
    place,
    to_device,
)
from gpufractal.backend._lengths import fast_length
from gpufractal.backend._protocol import (
    BLOCK_ROWS,
    Array,
    Backend,
    Blocks,
    Host,
    Indicators,
    Path,
    Radial,
    Scratch,
    Summary,
    Systems,
)
from gpufractal.backend._transfer import device_array, on_device_of, to_numpy
from gpufractal.backend.cuda.detect import try_gpus
from gpufractal.backend.memory import array_bytes, require
from gpufractal.backend.settings import config
from gpufractal.backend.streams import Purpose, Stream
from gpufractal.backend.worth import Work

__all__ = [
    "BLOCK_ROWS",
    "Array",
    "Backend",
    "Blocks",
    "Host",
    "Indicators",
    "Path",
    "Placement",
    "Purpose",
    "Radial",
    "Scratch",
    "Stream",
    "Summary",
    "Systems",
    "Work",
    "array_bytes",
    "cached_table",
    "compile_alongside",
    "config",
    "device_array",
    "devices",
    "expect_one_job",
    "fast_length",
    "host_backend",
    "inverse_means",
    "levinson",
    "on_device_of",
    "parse_decimals",
    "path_of",
    "place",
    "require",
    "to_device",
    "to_numpy",
    "try_gpus",
]
