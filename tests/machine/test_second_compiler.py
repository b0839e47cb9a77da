"""A real second process, on a package of three small functions."""

import os
import subprocess
import sys

import psutil
import pytest

KERNELS = """
import numpy as np
from geostope.machine.compiling import compiled, inlined

@inlined
def square(x):
    return x * x

@compiled
def inner(values):
    return square(values[0])

@compiled
def first(values):
    return inner(values) + 1

@compiled
def last(x):
    return square(x) + 2

def run():
    return first(np.full(2, 3.0)), last(4)
"""

SECOND = """
import os, sys, time
from geostope.machine.second_compiler import compile_backward

def rehearse():
    open("started", "w").write(f"{os.getpid()} ")
    if sys.argv[1] == "stall":
        time.sleep(600)
    print("noise", file=sys.stderr)
    from small import kernels
    kernels.run()
    raise RuntimeError("after the calls")

compile_backward(rehearse)
"""

START = """
import os, sys, time, psutil
from pathlib import Path
from geostope.machine import second_compiler as second
from small import kernels

def until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    sys.exit("It never happened.")

def has_started():
    return Path("started").exists() and Path("started").read_text().endswith(" ")

def print_results():
    hits = lambda function: function.stats.cache_hits.total()
    print(*kernels.run(), hits(kernels.first), hits(kernels.last))
"""


@pytest.fixture
def start(tmp_path):
    """Start a program beside the package, from a folder whose modules must not be imported."""
    package, folder = tmp_path / "site" / "small", tmp_path / "user"
    package.mkdir(parents=True)
    folder.mkdir()
    for name, text in {"__init__": "", "kernels": KERNELS, "second": SECOND}.items():
        (package / f"{name}.py").write_text(text)
    (folder / "numpy.py").write_text("raise SystemExit")
    paths = filter(None, [str(package.parent), os.environ.get("PYTHONPATH")])
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths)),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }

    def start(program):
        line = [sys.executable, "-P", "-c", START + program]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(line, cwd=folder, env=environment, **pipes)

    return start


def test_the_run_waits_for_the_function_in_hand_and_finds_the_later_ones_cached(start):
    run = start("""
with second.second_compiler("small.second", ["go"]):
    until(lambda: second._ACTIVITY.function == "small.kernels.last")
    second._ACTIVITY.patience = 600
    kernels.last(4)
    until(lambda: not second._ACTIVITY.function)
    print_results()
""")
    assert run.communicate()[0] == "10.0 18 1 1\n"


@pytest.mark.parametrize("failure", ["", "sys.executable = 'no such program'"])
def test_a_second_process_that_fails_changes_nothing(start, failure):
    run = start(f"""
{failure}
with second.second_compiler("small.missing", []):
    print_results()
""")
    assert run.communicate()[0] == "10.0 18 0 0\n"


@pytest.mark.parametrize("ending", ["raise KeyboardInterrupt", "psutil.Process().kill()"])
def test_the_second_process_ends_with_the_run(start, ending, tmp_path):
    start(f"""
with second.second_compiler("small.second", ["stall"]):
    until(has_started)
    {ending}
""").communicate()
    number = int((tmp_path / "user" / "started").read_text())
    for _ in range(600):
        try:
            if psutil.Process(number).status() == psutil.STATUS_ZOMBIE:
                return
            psutil.Process(number).wait(0.1)
        except psutil.NoSuchProcess:
            return
        except psutil.TimeoutExpired:
            continue
    psutil.Process(number).kill()
    pytest.fail("The second process is still running.")


def test_a_step_is_compiled_only_into_its_callers(start):
    run = start("""
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    print(kernels.last(4))
(step,) = {each.data["dispatcher"] for _, each in recorder.buffer} - {kernels.last}
(result,) = step.overloads.values()
print(len(list(result.library.get_defined_functions())))
""")
    assert run.communicate()[0] == "18\n0\n"
