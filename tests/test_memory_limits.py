"""Memory limits of the process and its container, and failed allocations."""

import errno
import sys
import weakref

import numpy as np
import psutil
import pytest

from stochopt import InputError
from stochopt._base import _limits
from stochopt._base._limits import memory, out_of_memory, require_room

MB = 10**6


@pytest.mark.skipif(sys.platform != "linux", reason="usage is read from /proc")
@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_process_limit_counts_less_what_is_in_use(name, monkeypatch):
    import resource

    usage = psutil.Process().memory_info()
    limit = (usage.vms if name == "RLIMIT_AS" else usage.data) + 300 * MB
    limits = {getattr(resource, name): (limit, limit)}
    unlimited = (resource.RLIM_INFINITY,) * 2
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, unlimited))
    assert memory() == pytest.approx(300 * MB, abs=20 * MB)
    with pytest.raises(InputError, match=r"need about 1\.5 GB where this process may use 0\.3 GB"):
        require_room(10**6, 0, 0)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 90 * MB, "memory.stat": f"file 7\nanon {20 * MB}"}),
        ("0::/pod/job", {"pod/job/memory.max": "max", "pod/memory.max": 70 * MB}),
        (
            "5:cpu:/other\n4:memory:/job\n0::/",
            {
                "memory/other/memory.limit_in_bytes": MB,
                "memory/job/memory.limit_in_bytes": 80 * MB,
                "memory/job/memory.stat": f"total_rss {10 * MB}",
            },
        ),
        # A container sees its own group at the root, under the host's name for it.
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 70 * MB}),
    ],
)
def test_a_container_limit_counts(groups, files, tmp_path, monkeypatch):
    for name, text in (files | {"cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(_limits, "_PROCESS", tmp_path)
    monkeypatch.setattr(_limits, "_CGROUPS", tmp_path)
    assert memory() == 70 * MB


@pytest.mark.parametrize("failure", [MemoryError(), OSError(errno.ENOMEM, "no memory")])
def test_a_failed_allocation_names_the_job_and_frees_its_data(failure):
    held = []

    @out_of_memory("sorting")
    def job():
        data = np.ones(3)
        held.append(weakref.ref(data))
        raise failure

    for _ in range(2):
        with pytest.raises(InputError, match="sorting needs more memory"):
            job()
        assert held[-1]() is None


def test_other_system_errors_pass():
    with pytest.raises(PermissionError), out_of_memory("sorting"):
        raise PermissionError(errno.EACCES, "denied")
