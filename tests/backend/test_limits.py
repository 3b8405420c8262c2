"""Memory guards under the limits that a shell or a container sets."""

import subprocess
import sys

import pytest

import gpufractal as gf
from gpufractal.backend import _limits as limits
from gpufractal.backend import memory

MB = 10**6
VERSION_2 = ("memory.max", "memory.current", "inactive_file")
VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


@pytest.mark.parametrize(
    ("names", "membership", "mount", "own", "limited"),
    [
        (VERSION_2, "0::/", "/ {} rw - cgroup2 none rw", "", ""),
        (VERSION_2, "0::/jobs/7", "/ {} rw shared:9 - cgroup2 none rw", "jobs/7", "jobs"),
        (VERSION_1, "4:memory:/a/b\n0::/", "/ {} rw - cgroup cgroup rw,memory", "a/b", "a/b"),
        (VERSION_1, "4:cpu,memory:/pod/1", "/pod/1 {} ro - cgroup cgroup rw,cpu,memory", "", ""),
    ],
    ids=["container", "parent of a batch job", "version 1", "version 1 container"],
)
def test_cgroups(cpu, tmp_path, monkeypatch, names, membership, mount, own, limited):
    top = tmp_path / "groups"
    (top / own).mkdir(parents=True)
    (tmp_path / "cgroup").write_text(membership)
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 a rw\n2 1 0:2 {mount.format(top)}\n"
    )
    (top / own / names[0]).write_text("max" if names is VERSION_2 else str(2**63))
    (top / limited / names[0]).write_text(str(500 * MB))
    (top / limited / names[1]).write_text(str(400 * MB))
    (top / limited / "memory.stat").write_text(f"anon 1\n{names[2]} {50 * MB}\n")
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    assert memory.host_memory() == 150 * MB
    with pytest.raises(MemoryError, match="needs 160 MB.*150 MB available"):
        gf.fgn(1000, 0.7, size=20_000)


SCRIPT = """
import resource, sys, numpy as np, psutil, gpufractal as gf
limit = getattr(psutil.Process().memory_info(), sys.argv[2]) + 1_500_000_000
resource.setrlimit(getattr(resource, sys.argv[1]), (limit, limit))
y = np.random.default_rng(0).random((13_000, 2))
with gf.config(device="cpu", workers=2):
    for job in (lambda: gf.RBFInterpolator(y, y[:, 0], solver="dense"),
                lambda: gf.fgn(1000, 0.7, size=200_000)):
        try:
            job()
        except MemoryError as error:
            print(error)
    print(gf.RBFInterpolator(y[:2000], y[:2000, 0])([[0.25, 0.5]]).round(6))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("limit", [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit(limit):
    dense, result, small = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, *limit], text=True
    ).splitlines()
    assert "available. To make it fit, pass neighbors=" in dense
    assert "needs 1.6 GB" in result
    assert small == "[0.25]"
