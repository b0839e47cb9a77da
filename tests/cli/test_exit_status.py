"""Only a broken rule exits with 1, and a failure is laid at the right door."""

import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import pyarrow
import pytest

import geostope
from geostope.testing import small_model, small_plan
from tests.support import write_case

NO_MEMORY = [
    MemoryError(),
    MemoryError("std::bad_alloc"),
    pyarrow.ArrowMemoryError("malloc of size 64 failed"),
    pyarrow.ArrowException("Unknown error: Failed to launch worker thread"),
    OSError(errno.ENOMEM, "Cannot allocate memory"),
    RuntimeError("can't start new thread"),
    RuntimeError("Resource temporarily unavailable"),
    ImportError("libvtk.so: failed to map segment from shared object"),
]

FAILING_IMPORT = """
import sys

class Finder:
    def find_spec(self, name, *_):
        if name == "{library}":
            raise {error}

sys.meta_path.insert(0, Finder())
from geostope.cli import console_main
console_main()
"""

INTERRUPTING = """
import signal, geostope
from geostope.cli import console_main

geostope.Search.report = lambda *_: signal.raise_signal(signal.SIGINT)
console_main()
"""

ENDING = """
from geostope.cli import app, console_main
from geostope.cli.process import RuleBroken

def run(*_, **__):
    {ending}

app.app = run
console_main()
"""


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("error", NO_MEMORY, ids=repr)
@pytest.mark.parametrize(
    "place",
    ["geostope.Search.report", "geostope.jobs.optimize.prepare_mine"],
    ids=["plugin", "job"],
)
def test_running_out_of_memory_is_no_ones_bug(command, tmp_path, monkeypatch, error, place):
    monkeypatch.setattr(place, raising(error))
    result = command("optimize", write_case(tmp_path))
    assert result.status == 2
    assert "ran out of memory" in result.err
    assert not any(word in result.err for word in ("plugin", "bug", "Traceback"))


@pytest.mark.parametrize("error", NO_MEMORY, ids=repr)
def test_another_packages_plugin_is_not_charged_with_it(error):
    class Hungry(geostope.Optimizer):
        solve = raising(error)

    with pytest.raises(MemoryError):
        geostope.optimize(small_plan(), small_model(), optimizer=Hungry())
    plugins = geostope.Plugins(
        [SimpleNamespace(geostope_readers=geostope.hookimpl(raising(error)))]
    )
    with pytest.raises(type(error)):
        plugins.classes("reader")
    assert plugins.failures == []


@pytest.mark.parametrize("library", ["typer", "numpy"])
@pytest.mark.parametrize(
    ("error", "words"),
    [("MemoryError", "ran out of memory"), ("ImportError('broken')", "Install geostope again")],
)
def test_a_failure_while_importing_exits_with_2(tmp_path, library, error, words):
    script = FAILING_IMPORT.format(library=library, error=error)
    line = [sys.executable, "-c", script, "optimize", write_case(tmp_path), "--out", tmp_path]
    result = subprocess.run(line, capture_output=True, text=True, check=False)
    assert result.returncode == 2
    assert words in result.stderr


@pytest.mark.parametrize(
    "error",
    [
        KeyError("AU"),
        EOFError(),
        SystemExit(1),
        SystemExit("a library gave up"),
        BaseException("a panic"),
        OSError(errno.EIO, "Input/output error"),
    ],
    ids=repr,
)
def test_a_crash_in_check_is_not_a_broken_rule(command, tmp_path, monkeypatch, error):
    monkeypatch.setattr("geostope.jobs.check.read_layout", raising(error))
    assert command("check", write_case(tmp_path), "stopes.csv").status == 2


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("pass", 0),
        ("raise RuleBroken", 1),
        ("raise MemoryError", 2),
        ("raise KeyboardInterrupt", 130),
    ],
)
def test_the_process_ends_with_the_status_of_its_command(ending, status):
    script = ENDING.format(ending=ending)
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == status


def test_ctrl_c_in_a_search_saves_the_layout_and_exits_with_0(tmp_path):
    line = [sys.executable, "-c", INTERRUPTING, "optimize", write_case(tmp_path), "--no-report"]
    result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (result.returncode, "Traceback" in result.stderr) == (0, False)
    assert "interrupted" in (tmp_path / "plan-results" / "summary.json").read_text()


@pytest.mark.skipif(os.name == "nt", reason="a closed pipe is another error on Windows")
def test_a_closed_pipe_is_not_a_broken_rule():
    reading, writing = os.pipe()
    os.close(reading)
    line = [sys.executable, "-m", "geostope", "--version"]
    with os.fdopen(writing) as pipe:
        assert subprocess.run(line, stdout=pipe, check=False).returncode == 2


@pytest.mark.parametrize(
    "place",
    ["geostope.Search.report", "geostope.jobs.optimize.prepare_mine"],
    ids=["plugin", "job"],
)
def test_a_bug_in_geostope_is_called_that(command, tmp_path, monkeypatch, place):
    monkeypatch.setattr(place, raising(ZeroDivisionError("division by zero")))
    result = command("optimize", write_case(tmp_path))
    assert result.status == 2
    assert "ZeroDivisionError: division by zero. This is a bug in geostope" in result.err
    assert "its authors" not in result.err


def test_a_built_in_that_cannot_load_is_not_a_plugin_to_uninstall(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "geostope.formats.layouts.dxf", None)
    result = command("plugins")
    assert result.status == 2
    assert "Install geostope again" in result.err
    assert "uninstall" not in result.err
