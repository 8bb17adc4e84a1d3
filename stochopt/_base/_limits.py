"""Limits on input, well above real use, past which work is refused rather than begun."""

import errno
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stochopt._base._errors import InputError

MOST_SCENARIOS = 1_000_000
# Scenarios times random entries: 2 GB as an array.
MOST_RANDOM_VALUES = 250_000_000
# After unpacking.
MOST_FILE_BYTES = 2**30
MOST_NESTING = 32

# Assumed where the system does not tell.
_USUAL_MEMORY = 16e9
# What a solver takes for a variable or a row, and for an entry of the matrix.
_VARIABLE_BYTES, _ENTRY_BYTES = 1500, 200
_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")
    except OSError:
        return ""


def _figure(path: Path, name: str) -> int:
    """The number after `name` in one of the kernel's tables, or 0 without it."""
    rows = (line.split() for line in _text(path).splitlines())
    return next((int(row[1]) for row in rows if row[:1] == [name]), 0)


def _machine_memory() -> float:
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return _USUAL_MEMORY


def _process_room() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return
    import resource

    for kind, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - 1024 * _figure(_PROCESS / "status", used)


def _container_room() -> Iterator[int]:
    """What is left in the process's control group and in each one above it.

    Cached files do not count as used, since the kernel drops them on demand.
    """
    for line in _text(_PROCESS / "cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            root, limit_file, used = _CGROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file, used = _CGROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            limit = _text(root / folder / limit_file).strip()
            if limit.isdecimal():
                yield int(limit) - _figure(root / folder / "memory.stat", used)


def memory() -> float:
    """The bytes that this process may take: the machine's, or what is left under its limits."""
    return float(max(0, min([_machine_memory(), *_process_room(), *_container_room()])))


@contextmanager
def out_of_memory(what: str) -> Iterator[None]:
    """Turn a failed allocation into an `InputError`. Also serves as a decorator.

    `what` is the subject of the message, such as "solving the problem".
    """
    try:
        yield
    except (MemoryError, OSError) as error:
        if isinstance(error, OSError) and error.errno != errno.ENOMEM:
            raise
        # The failed frames hold the memory that the caller needs to carry on.
        traceback.clear_frames(error.__traceback__)
        raise InputError(f"{what} needs more memory than this process may use") from None


def require_room(variables: float, rows: float, entries: float) -> None:
    """Refuse an extensive form that would not fit in the memory that this process may use."""
    needed, room = _VARIABLE_BYTES * (variables + rows) + _ENTRY_BYTES * entries, memory()
    if needed > room:
        raise InputError(
            f"the extensive form would have {variables:,.0f} variables and {rows:,.0f} rows, and "
            f"need about {needed / 1e9:,.1f} GB where this process may use {room / 1e9:,.1f} GB "
            "of memory; use another method, or fewer scenarios"
        )
