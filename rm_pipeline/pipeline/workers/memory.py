"""How much more memory this process may take."""

import math
import re
from contextlib import suppress
from pathlib import Path

# The limit of a container and what it holds that cannot be dropped, in version 2 and 1 of cgroups.
_CGROUPS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    (
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        "/sys/fs/cgroup/memory/memory.stat",
        "total_rss",
    ),
)


def free_memory() -> float:
    """In bytes: the least that the machine, its container and `ulimit -v` leave.

    Only Linux tells. Elsewhere it is infinite.
    """
    left = [
        1024 * _figure("/proc/meminfo", "MemAvailable:"),
        _figure("/proc/self/limits", "Max address space")
        - 1024 * _figure("/proc/self/status", "VmSize:", missing=0),
        *(_figure(limit, "") - _figure(usage, name, missing=0) for limit, usage, name in _CGROUPS),
    ]
    return max(min(left), 0)


def _figure(file: str, label: str, missing: float = math.inf) -> float:
    """The whole number after a label at the start of a line. `max` and `unlimited` are none."""
    with suppress(OSError):
        if found := re.search(rf"^{label}[ \t]*([0-9]+)\b", Path(file).read_text(), re.MULTILINE):
            return float(found[1])
    return missing
