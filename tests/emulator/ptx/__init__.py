"""Runs the PTX that NVRTC makes of a kernel on the host, as C that is translated from it."""
