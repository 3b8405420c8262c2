"""Devices, transfers, tiling, random streams and fused kernels."""

from gpufractal.backend.cache import cached_table
from gpufractal.backend.dispatch import Placement, devices, host_backend, place, to_device
from gpufractal.backend.lengths import fast_length
from gpufractal.backend.memory import require
from gpufractal.backend.protocol import Array, Backend, Host, Radial, Scratch, Systems
from gpufractal.backend.settings import config
from gpufractal.backend.streams import Purpose, Stream
from gpufractal.backend.transfer import beside, device_array, to_numpy

__all__ = [
    "Array",
    "Backend",
    "Host",
    "Placement",
    "Purpose",
    "Radial",
    "Scratch",
    "Stream",
    "Systems",
    "beside",
    "cached_table",
    "config",
    "device_array",
    "devices",
    "fast_length",
    "host_backend",
    "place",
    "require",
    "to_device",
    "to_numpy",
]
