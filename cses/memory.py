"""How much memory there is: for all of our processes together, and for this one."""

import math
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil


@cache
def shared_bytes() -> float:
    """The machine's memory, or less where a container or a batch job limits it."""
    return min(psutil.virtual_memory().total, control_group_bytes(Path("/")))


def control_group_bytes(root: Path) -> float:
    """The least limit of the Linux control group that we are in, and of those above it."""
    limits = [math.inf]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            # Version 1 has a tree for each controller, and version 2 has one for all.
            tree, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            group = PurePosixPath(name.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # a container sees only its own, and "max" is no limit
                    limits.append(int((root / "sys/fs/cgroup" / tree / folder / file).read_text()))
    return min(limits)


def process_bytes() -> float:
    """What `ulimit -v` and `ulimit -d` let this process take beyond what it has."""
    if not hasattr(psutil, "RLIMIT_AS"):  # Windows and macOS
        return math.inf
    process = psutil.Process()
    used = process.memory_info()
    limits = ((process.rlimit(psutil.RLIMIT_AS)[0], used.vms), (process.rlimit(psutil.RLIMIT_DATA)[0], used.data))
    return min((max(0, limit - taken) for limit, taken in limits if limit != psutil.RLIM_INFINITY), default=math.inf)


def gigabytes(size_bytes: float) -> str:
    """A size for a message."""
    return f"{size_bytes / 1e9:,.{int(size_bytes < 1e11)}f} GB"
