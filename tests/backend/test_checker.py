"""Faults that a GPU would let pass, planted in small kernels and in the shipped ones."""

import mmap
import sys

import numpy as np
import pytest

import gpufractal as gf
from gpufractal.backend import place
from gpufractal.backend.cuda import launch, sources

SOURCE = """
__global__ void scale(float* x, long long n, float factor) {
    if (threadIdx.x < n) x[threadIdx.x] *= factor;
}
__global__ void faulty(double* x, long long fault) {
    __shared__ double held[64];
    const int own = threadIdx.x;
    if (fault != 1) held[own] = 0;
    __syncthreads();
    if (fault != 1) held[own] = own;
    if (fault == 2) __syncwarp();
    else if (fault == 3) x[own] = __shfl_xor_sync(~0u, own, 1);
    else if (fault == 4 && !own) return;
    else __syncthreads();
    const double other = held[fault == 5 ? own + 1 : own ^ (fault == 3 ? 1 : 32)];
    if (fault == 6) *(double*)((char*)x + 4) = 1;
    x[fault == 7 ? own : blockIdx.x * 64 + own + (fault == 8)] = other;
}
"""


@pytest.fixture
def cp(machine):
    machine.checking = True
    return sys.modules["cupy"]


def kernel(cp, name):
    return cp.RawModule(code=SOURCE, name_expressions=[name]).get_function(name)


def test_launches_are_checked_and_counted(cp, machine):
    x, scale = cp.ones(4, np.float32), kernel(cp, "scale")
    scale((1,), (32,), (x, 4, np.float32(3)))
    assert x.get().tolist() == [3] * 4
    assert machine.counted == {"launches": 1, "bytes": 32, "fp64": 0}
    for args in (
        (x, 4),
        (x, 4, 3.0),
        (x, np.int32(4), np.float32(3)),
        (cp.ones(4), 4, np.float32(3)),
        (np.ones(4, np.float32), 4, np.float32(3)),
        (x[::2], 2, np.float32(3)),
    ):
        with pytest.raises((TypeError, ValueError), match="argument"):
            scale((1,), (32,), args)
    with pytest.raises(RuntimeError, match="shared memory"):
        scale((1,), (32,), (x, 4, np.float32(3)), shared_mem=50_000)
    scale((1,), (32,), (x, 4, np.float32(1e-40)))
    assert not x.get().any(), "CuPy's kernels flush subnormal values"


FAULTS = ["unset shared", "race on shared", "race on shared", "missed a barrier", "outside shared"]
FAULTS += ["misaligned", "race on global", "outside every argument"]


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize(("fault", "report"), list(enumerate(FAULTS, 1)))
def test_reports(cp, machine, fault, report, descending):
    machine.descending, x = descending, cp.zeros(128)
    with pytest.raises(RuntimeError, match=report):
        kernel(cp, "faulty")((2,), (64,), (x, fault))
    kernel(cp, "faulty")((2,), (64,), (x, 0))
    assert x.get().tolist() == [k % 64 ^ 32 for k in range(128)]


@pytest.mark.parametrize(
    "instruction", ["atom.add.u32 %r0, [%r1], 1", "add.sat.s32 %r0, %r1, 1", "mov.u32 %r0, %tid.y"]
)
def test_an_unknown_instruction_is_an_error(emulate, instruction):
    from tests.emulator.ptx.module import to_c

    with pytest.raises(NotImplementedError, match=instruction.split()[0]):
        to_c(f".entry k()\n{{\n.reg .b32 %r<2>;\n{instruction};\n}}\n")


def plant(monkeypatch, old, new):
    def source(unit):
        return sources.source(unit).replace(old, new)

    assert any(old in sources.source(unit) for unit in sources.KERNELS)
    monkeypatch.setattr(launch, "source", source)


def test_a_barrier_taken_from_a_shipped_kernel_is_missed(cp, monkeypatch):
    plant(monkeypatch, "__syncthreads();  // until an earlier call has been read", "")
    with pytest.raises(RuntimeError, match="race on shared"):
        gf.estimate_hurst(np.arange(65.0) % 7, device="cuda")


def test_so_is_a_warp_barrier(cp, monkeypatch, rng):
    plant(monkeypatch, "__syncwarp();\n        const double y", "const double y")
    kriging = gf.Kriging(gf.models.Exponential(1, 0.3), neighbors=8, device="cuda")
    with pytest.raises(RuntimeError, match="race on shared"):
        kriging.fit(rng.random((20, 2)), rng.random(20)).predict([[0.5, 0.5]])


def vast(shape, dtype):
    """A device array of zeros that takes no memory until it is touched, far from any other."""
    from tests.emulator import arrays, machine

    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    pages = mmap.mmap(-1, 3 * size, flags=mmap.MAP_PRIVATE | getattr(mmap, "MAP_NORESERVE", 0x4000))
    return arrays.ndarray(
        np.frombuffer(pages, dtype, offset=2 * size).reshape(shape), machine.Allocation(0)
    )


def ends_of_vast_arrays(kernels, xp):
    """Run the last block of kernels whose arrays have over 2^31 entries."""
    rows, n = 2**21 + 8, 1024
    x, out = vast((rows, n), np.float32), vast((rows, n), np.float32)
    kernels.random_fill(x, xp.empty(0, np.float32), 1, 0, 0, True)
    kernels.standardize(x, out, vast((3, rows), float))
    yield out[-1, -1]
    kernels.taper_segments(x, xp.ones(n, np.float32), n, out.reshape(rows, 1, n))
    yield out[-1, -1]
    sums = vast((rows, 1), float)
    kernels.bin_sums(x, xp.asarray(np.array([0, n])), sums)
    yield sums[-1, 0]
    kernels.window_statistics(
        x,
        xp.empty(0),
        True,
        int(gf.backend.windows.Statistic.FLUCTUATION_LINEAR),
        xp.asarray(np.array([8])),
        sums,
    )
    yield sums[-1, 0]


@pytest.mark.skipif(sys.platform != "linux", reason="it needs memory that is never reserved")
@pytest.mark.parametrize("planted", [False, True])
def test_indices_pass_32_bits(emulate, monkeypatch, planted):
    if planted:
        plant(monkeypatch, "row = x + r * n;", "row = x + (int)(r * n);")
    with emulate(checking=True) as machine:
        machine.processors = 1 << 26
        backend = place("cuda").backend
        machine.last_block_only = True
        ends = ends_of_vast_arrays(backend.kernels, backend.xp)
        if planted:
            with pytest.raises(RuntimeError, match="outside every argument"):
                list(ends)
        else:
            assert all(float(value) != 0 for value in ends)
