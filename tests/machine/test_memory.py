"""The memory limit on hand-made trees of control groups, and the forms of running out."""

import errno
from types import SimpleNamespace

import psutil
import pyarrow
import pytest

from geostope import InputError
from geostope.machine import memory

FREE = 10_000
NO_LIMIT_IN_VERSION_1 = 9223372036854771712


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Describe a process's groups as Linux does, and return its usable memory."""
    monkeypatch.setattr(memory, "PROCESS_FOLDER", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=FREE))

    def usable(version, own, groups, branch="/"):
        files = {
            1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "memory.stat"),
            2: ("memory.max", "memory.current", "memory.stat"),
        }
        for path, contents in groups.items():
            (tmp_path / "fs" / path).mkdir(parents=True, exist_ok=True)
            for name, content in zip(files[version], contents, strict=False):
                (tmp_path / "fs" / path / name).write_text(f"{content}\n")
        membership = f"5:cpu:/other\n4:memory:{own}\n0::/\n" if version == 1 else f"0::{own}\n"
        kind = "cgroup cgroup rw,memory" if version == 1 else "cgroup2 cgroup2 rw"
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text(
            "23 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw\n"
            f"36 32 0:33 {branch} {tmp_path / 'fs'} rw,relatime shared:9 - {kind}\n"
        )
        return memory.usable_memory()

    return usable


def test_a_container_has_its_limit_less_what_it_cannot_give_up(machine):
    stat = "anon 200\nfile 450\nshmem 50\nactive_file 100\ninactive_file 300\nslab_reclaimable 20"
    assert machine(2, "/", {".": (1000, 670, stat)}) == 1000 - 200 - 50


def test_version_1_counts_the_caches_of_the_groups_below(machine):
    stat = "inactive_file 1\ntotal_rss 200\ntotal_active_file 100\ntotal_inactive_file 300"
    groups = {".": (NO_LIMIT_IN_VERSION_1, 5000, ""), "job": (1000, 600, stat)}
    assert machine(1, "/job", groups) == 800


def test_the_tightest_of_nested_groups_decides(machine):
    groups = {"a": (3000, 2500, ""), "a/b": (2000, 100, ""), "a/b/c": ("max", 100, "")}
    assert machine(2, "/a/b/c", groups | {"other": (1, 0, "")}) == 500


def test_a_container_that_mounts_only_its_own_branch(machine):
    groups = {".": (2000, 100, ""), "step": (700, 100, "")}
    assert machine(1, "/docker/abc/step", groups, branch="/docker/abc") == 600


@pytest.mark.parametrize(
    ("group", "usable"),
    [(("max", 5, ""), FREE), ((10 * FREE, 5, ""), FREE), ((100, 130, ""), 0), ((100,), 100)],
)
def test_a_limit_that_is_absent_loose_passed_or_alone(machine, group, usable):
    assert machine(2, "/", {".": group}) == usable


@pytest.mark.usefixtures("machine")
def test_a_system_without_groups_has_the_free_memory():
    assert memory.usable_memory() == FREE


def test_arrows_own_failure_is_recognized():
    with pytest.raises(pyarrow.ArrowException) as failure:
        pyarrow.allocate_buffer(2**60)
    assert memory.is_out_of_memory(failure.value)


def test_a_failure_is_recognized_through_the_error_that_wraps_it():
    wrapper = ImportError("a library failed")
    wrapper.__cause__ = OSError(errno.ENOMEM, "Cannot allocate memory")
    assert memory.is_out_of_memory(wrapper)


@pytest.mark.parametrize(
    "error",
    [
        InputError('There is no field "out of memory".'),
        FileNotFoundError(errno.ENOENT, "No such file", "out of memory.csv"),
        OSError(errno.ENOSPC, "No space left on device"),
        RuntimeError("anything else"),
    ],
)
def test_other_failures_are_not_taken_for_it(error):
    assert not memory.is_out_of_memory(error)
