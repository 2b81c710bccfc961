"""The default number of threads, under control groups made of plain files."""

import os
import subprocess
import sys

import pytest
from tustin import _core

HAS_AFFINITY = hasattr(os, "sched_getaffinity")
CORES = len(os.sched_getaffinity(0)) if HAS_AFFINITY else os.cpu_count()

OTHER = "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
V2 = "30 22 0:26 {} /sys/fs/cgroup rw shared:4 master:2 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "31 22 0:27 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "32 22 0:28 {} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
)


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.fixture
def limit(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def under(groups, mounts, files):
        if os.name == "nt" and any(":" in name for name in files):
            pytest.skip("no file name has a colon on Windows")
        files = {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
        files |= {"proc/self/cgroup": groups, "proc/self/mountinfo": OTHER + mounts}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, newline="\n")
        return _core.thread_limit(str(tmp_path))

    return under


@pytest.mark.parametrize(
    ("groups", "mounts", "files", "binding"),
    [
        ("0::/\n", V2.format("/"), {"cpu.max": "100000 100000"}, "cpu.max"),
        ("0::/\n", V2.format("/"), {"cpu.max": "5000 50000"}, "cpu.max"),
        (
            "0::/pods/a:b/c\n",
            V2.format("/"),
            {
                "pods/cpu.max": "800000 100000",
                "pods/a:b/cpu.max": "50000 100000",
                "pods/a:b/c/cpu.max": "max 100000",
            },
            "pods/a:b/cpu.max",
        ),
        ("0::/my pod/c\n", V2.format(r"/my\040pod"), {"c/cpu.max": "1000 1000"}, "c/cpu.max"),
        (
            "5:cpuset:/\n4:cpu,cpuacct:/docker/1f\n0::/\n",
            V1.format("/docker/1f") + V2.format("/"),
            v1("cpu,cpuacct", 70_000),
            "cpu,cpuacct/cpu.cfs_quota_us",
        ),
        (
            "4:cpu,cpuacct:/job/step\n",
            V1.format("/"),
            v1("cpu,cpuacct/job", 100_000) | v1("cpu,cpuacct/job/step", -1),
            "cpu,cpuacct/job/cpu.cfs_quota_us",
        ),
    ],
)
def test_the_tightest_quota_binds_and_is_named(limit, tmp_path, groups, mounts, files, binding):
    origin = f"the CPU quota in {tmp_path}/sys/fs/cgroup/{binding}"
    assert limit(groups, mounts, files) == (1, origin)


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        ("0::/\n", V2.format("/"), {"cpu.max": "max 100000"}),
        ("0::/\n", V2.format("/"), {"cpu.max": "99999999999999999999999 1"}),
        ("0::/\n", V2.format("/"), {"cpu.max": "1000 0"}),
        ("0::/\n", V2.format("/"), {"cpu.max": ""}),
        ("0::/a\n", V2.format("/"), {"b/cpu.max": "1000 1000"}),
        ("0::/ab\n", V2.format("/a"), {"cpu.max": "1000 1000"}),
        ("0::/../a\n", V2.format("/"), {"cpu.max": "1000 1000"}),
        ("4:cpu,cpuacct:/\n", V1.format("/"), v1("cpu,cpuacct", -1) | v1("cpuset", 1000)),
        ("5:cpuset:/a\n4:cpu,cpuacct:/\n", V1.format("/"), v1("cpu,cpuacct/a", 1000)),
        ("\n:\n0::a\n0::\nnonsense", "\n - \n1 - cgroup2\n" + V2.format("/"), {}),
        ("", "", {}),
    ],
)
def test_without_a_quota_of_its_own_the_affinity_mask_binds(limit, groups, mounts, files):
    count, origin = limit(groups, mounts, files)
    assert count == CORES
    assert origin == "the affinity mask" if HAS_AFFINITY else "quota" not in origin


def test_a_quota_is_rounded_up_and_omp_num_threads_can_only_lower_it(limit, monkeypatch):
    files = "0::/\n", V2.format("/"), {"cpu.max": "110000 100000"}
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    assert limit(*files)[0] == min(2, CORES)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert limit(*files) == (1, "OMP_NUM_THREADS")


@pytest.mark.skipif(not HAS_AFFINITY, reason="Python cannot set the affinity mask here")
def test_show_config_says_where_the_number_came_from():
    code = "import os, tustin; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    code += "; os.environ.pop('OMP_NUM_THREADS', 0); tustin.show_config()"
    code += "; os.environ['OMP_NUM_THREADS'] = '1'; tustin.show_config()"
    _, first, second = subprocess.check_output([sys.executable, "-c", code], text=True).split(
        "threads: up to 1\n  set by "
    )
    assert first.startswith(("the affinity mask", "the CPU quota"))
    assert second.startswith("OMP_NUM_THREADS")
