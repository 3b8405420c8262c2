"""Gives the examples in docstrings their imports."""

import numpy as np
import pytest

import gpufractal as gf


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(gf=gf, np=np)
