"""CPU quotas, in made-up copies of /proc and /sys."""

import pytest

import bilevel
from bilevel.core import cores

V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "33 32 0:30 /docker/ab /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct"


def v1(quota):
    return {"cpu,cpuacct/cpu.cfs_quota_us": quota, "cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "mount", "files", "expected"),
    [
        ("0::/", V2, {"cpu.max": "250000 100000"}, 3),
        ("0::/", V2, {"cpu.max": "5000 100000"}, 1),
        ("0::/", V2, {"cpu.max": "max 100000"}, None),
        ("0::/a/b", V2, {"a/cpu.max": "200000 100000", "a/b/cpu.max": "800000 100000", "c/cpu.max": "1 100000"}, 2),
        ("3:cpuset:/x\n2:cpu,cpuacct:/docker/ab\n0::/", V1, v1("400000"), 4),
        ("2:cpu,cpuacct:/docker/ab", V1, v1("-1"), None),
    ],
)
def test_the_tightest_quota_is_found(groups, mount, files, expected, tmp_path):
    contents = {"proc/self/cgroup": groups, "proc/self/mountinfo": mount}
    for name, text in (contents | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.cpu_quota(tmp_path) == expected


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert cores.cpu_quota(tmp_path) is None


def test_a_quota_limits_the_default_but_not_the_users_choice(monkeypatch):
    monkeypatch.setattr(cores, "cpu_quota", lambda: 1)
    assert (bilevel.Options().cores, bilevel.Options(threads=6).cores) == (1, 6)
