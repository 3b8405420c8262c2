"""Every kernel compiles for real GPUs, and fits them."""

import itertools
import re
from pathlib import Path

import pytest

from gpufractal.backend._protocol import Kernels
from gpufractal.backend.cuda import sources
from tests.effort import FULL

ARCHITECTURES = [75, 80, 90, 120]


def instances(unit, architecture):
    """Short of a full run, each instance meets one architecture and each kernel all four."""
    count, turn = len(ARCHITECTURES), ARCHITECTURES.index(architecture)
    for _, group in itertools.groupby(sources.KERNELS[unit], lambda name: name.partition("<")[0]):
        names = list(group)
        yield from names if FULL else names[turn % len(names) :: count]


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("unit", sources.KERNELS)
def test_compiles_without_spills(emulate, unit, architecture):
    """Dynamic shared memory is sized from the device's own limit, which the emulator enforces."""
    from tests.emulator.ptx.build import compile_cuda

    text, names = sources.source(unit), list(instances(unit, architecture))
    options = (*sources.OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v")
    _, log = compile_cuda(text, names, options)
    assert "warning" not in log, log
    assert len(re.findall(r"Used \d+ registers", log)) == len(names), log
    assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}, log
    for name, size in re.findall(r"entry function '(\w+)'.*?Used \d+ registers([^\n]*)", log, re.S):
        fixed = int(re.search(r"(\d+) bytes smem|$", size)[1] or 0)
        tiled = re.search("radial_product|pair_sums", name)
        assert fixed <= (48 << 10 if tiled else sources.STATIC_SHARED), name


def test_every_kernel_is_listed_and_has_a_twin():
    folder = Path(sources.__file__).parent
    assert {path.stem for path in folder.glob("*.cu")} == set(sources.KERNELS)
    twinned = set()
    for unit, instances in sources.KERNELS.items():
        names = set(re.findall(r"__global__ void (\w+)", sources.source(unit)))
        assert names == {instance.partition("<")[0] for instance in instances}
        if unit not in ("fused", "screen"):  # these are behind `Fused`
            twin = (folder.parent / "cpu" / f"{unit}.py").read_text()
            assert all(f"def {name}(" in twin for name in names - {"widen"})
            twinned |= names - {"widen"}
    assert twinned == {name for name in vars(Kernels) if not name.startswith("_")}
