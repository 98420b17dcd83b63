"""How many cores this process may use. A container sees all of its host's, and is throttled if it uses them."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath


def available_cores() -> int:
    visible = (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    return min(visible, cpu_quota() or visible)


@cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """The tightest quota on this process's control groups, v1 or v2, rounded up to whole cores."""
    return min(filter(None, map(_quota, _groups(root))), default=None)


def _groups(root: Path) -> Iterator[Path]:
    """The folders of the process's own groups and of those above them, whose quotas bind too."""
    own = {}
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(root / "proc/self/mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system and (group := own.get(system[0])):
            # A container has only its own part of the hierarchy mounted.
            top, folder = mount[3], root / mount[4].lstrip("/")
            below = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
            yield from (folder / each for each in (below, *below.parents))


def _quota(group: Path) -> int | None:
    text = _read(group / "cpu.max") or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
    match text.split():
        case [quota, period] if quota.isdigit() and period.isdigit():  # Without a limit it is "max" or -1.
            return math.ceil(int(quota) / int(period))
    return None


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
