"""Real caches of machine code, as a crash, a full disk or an upgrade leaves them."""

import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from geostope.machine import compiling
from geostope.machine.source_stamp import first_stamp

SOURCE = """
from geostope.machine.compiling import compiled

@compiled
def scale(x):
    return {factor} * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Load a compiled function anew, as the next run would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    path = tmp_path / "kernel.py"
    path.write_text(SOURCE.format(factor=2))

    def load():
        first_stamp.cache_clear()
        spec = importlib.util.spec_from_file_location("kernel", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.scale

    return load


def overwrite_the_middle(content):
    middle = len(content) // 2
    return content[:middle] + b"\xff" * 64 + content[middle + 64 :]


def fail_to_save(monkeypatch, method, code):
    def fail(*_):
        raise OSError(code, "The disk refuses")

    monkeypatch.setattr(IndexDataCacheFile, method, fail)


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        overwrite_the_middle,
    ],
    ids=["empty", "cut", "zeros", "middle"],
)
def test_a_damaged_cache_is_compiled_and_saved_again(fresh, tmp_path, files, damage):
    fresh()(4)
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    for hits in (0, 1):
        scale = fresh()
        assert scale(4) == 8
        assert scale.stats.cache_hits.total() == hits


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_cache_that_cannot_be_saved_is_no_error(fresh, tmp_path, monkeypatch, code):
    fail_to_save(monkeypatch, "_open_for_write", code)
    assert fresh()(4) == 8
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_half_saved_cache_never_runs_the_code_of_an_older_source(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "remove_stale_code", lambda *_: None)
    assert fresh()(4) == 8
    (tmp_path / "kernel.py").write_text(SOURCE.format(factor=30))
    with monkeypatch.context() as patch:
        fail_to_save(patch, "_save_data", errno.ENOSPC)
        assert fresh()(4) == 120
    assert fresh()(4) == 120


CALLER = """
from geostope.machine.compiling import compiled
from small.inner.callee import scale

@compiled
def total(x):
    return scale(x) + 1
"""

USERS_OWN = """
import numba

@numba.njit(cache=True)
def half(x):
    return x // 2
"""

RUN = """
import small.caller, users_own
{meanwhile}
for function in (small.caller.total, users_own.half):
    print(function(4), function.stats.cache_hits.total())
"""

CHANGES_TO_NUMBA = {
    "none": "",
    "class gone": "import numba.core.ccallback; del numba.core.caching.FunctionCache",
    "new argument": """
from numba.core.caching import Cache
load = Cache.load_overload
Cache.load_overload = lambda self, signature, context, new=None: load(self, signature, context)
import small.caller
small.caller.total._cache.load_overload((), small.caller.total.targetctx, "new")
""",
}


class Project:
    """A package whose compiled function calls one in another file, beside a user's own."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "small" / "inner").mkdir(parents=True)
        self.write("small/__init__.py", "")
        self.write("small/caller.py", CALLER)
        self.write("users_own.py", USERS_OWN)
        self.set_callee(SOURCE.format(factor=2))

    def write(self, name, text):
        """Write a file with the one date that some installers give to all."""
        (self.folder / name).write_text(text)
        os.utime(self.folder / name, (10**9, 10**9))

    def set_callee(self, text):
        self.write("small/inner/callee.py", text)

    def run(self, before="", meanwhile=""):
        """Return the result and the cache's hits: of the package's function, then of the user's."""
        line = [sys.executable, "-B", "-c", before + RUN.format(meanwhile=meanwhile)]
        environment = os.environ | {"NUMBA_CACHE_DIR": ""}
        printed = subprocess.check_output(line, cwd=self.folder, env=environment)
        return [int(word) for word in printed.split()]


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA.values(), ids=CHANGES_TO_NUMBA)
def test_a_change_in_another_file_is_compiled_and_spares_the_users_own_cache(tmp_path, change):
    project = Project(tmp_path)
    assert project.run(change) == [9, 0, 2, 0]
    project.set_callee(SOURCE.format(factor=3))
    assert project.run(change) == [13, 0, 2, 1]
    assert project.run(change) == [13, 1, 2, 1]


def test_the_code_of_a_function_that_moved_does_not_pile_up(tmp_path):
    project = Project(tmp_path)
    project.run()
    project.set_callee("\n" + SOURCE.format(factor=2))
    project.run()
    assert len(list(tmp_path.rglob("callee.*.nb?"))) == 2


def test_old_code_that_comes_back_after_the_cleaning_is_not_run(tmp_path):
    project = Project(tmp_path)
    project.run()
    old_code = {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}
    project.set_callee(SOURCE.format(factor=3))
    project.run()
    for path, content in old_code.items():
        path.write_bytes(content)
    assert project.run()[:2] == [13, 0]


def test_a_run_whose_sources_change_under_it_saves_nothing(tmp_path):
    project = Project(tmp_path)
    assert project.run(meanwhile="open('small/new.py', 'w').close()")[0] == 9
    assert not list((tmp_path / "small").rglob("*.nb?"))
