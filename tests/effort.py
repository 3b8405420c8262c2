"""`make test` takes a share of the costliest families of cases, and `make test-full` takes all."""

import os

import pytest

FULL = bool(os.environ.get("GPUFRACTAL_TEST_FULL"))
only_in_full = pytest.mark.skipif(not FULL, reason="run make test-full")


def in_full(*values):
    return pytest.param(*values, marks=only_in_full)
