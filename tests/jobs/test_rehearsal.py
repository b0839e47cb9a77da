"""When a run gets a second compiler, and whether its rehearsal calls what real runs do."""

import os
import subprocess
import sys
from contextlib import nullcontext

import numba
import pytest

import geostope
from geostope.jobs import rehearsal
from geostope.machine import compiling, memory
from geostope.testing import small_plan

WALLS = {"walls.dip": [60, 90]}

COMPARE = """
import sys
from numba.core.registry import CPUDispatcher
import geostope
from geostope.jobs.rehearsal import rehearse, tiny_parts
from geostope.machine.second_compiler import compiled_calls

plan = geostope.load_plan(sys.argv[1])
layouts = []
rehearsed = set(compiled_calls(lambda: layouts.append(rehearse(tiny_parts(plan)))))
assert layouts

real = set()
compile_for = CPUDispatcher._compile_for_args
def record(dispatcher, *arguments):
    real.add((dispatcher, tuple(map(dispatcher.typeof_pyval, arguments))))
    return compile_for(dispatcher, *arguments)
CPUDispatcher._compile_for_args = record
geostope.optimize(plan)
print(len(real & rehearsed) / len(real | rehearsed))
print([each.__name__ for each, _ in real ^ rehearsed])
"""


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The second processes that would have started, on two cores with an empty cache."""
    started = []
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(memory, "usable_memory", lambda: 8e9)
    monkeypatch.setattr(
        rehearsal, "second_compiler", lambda *call: started.append(call) or nullcontext()
    )
    return started


def run(changes=None, optimizer=None):
    with rehearsal.compiling_ahead(small_plan(changes), optimizer):
        pass


def test_only_new_features_or_new_sources_get_a_second_compiler(started, monkeypatch):
    with pytest.raises(KeyboardInterrupt), rehearsal.compiling_ahead(small_plan()):
        raise KeyboardInterrupt
    counts = []
    for changes in ({}, {"stopes.height": 15}, WALLS, {}, {"walls.dip": [70, 80]}):
        run(changes)
        counts.append(len(started))
    assert counts == [2, 2, 3, 3, 3]
    monkeypatch.setattr(compiling, "first_stamp", lambda _: "upgraded")
    run()
    assert len(started) == 4


def refuse(*_):
    raise OSError("The disk is read-only")


@pytest.mark.parametrize(
    "patch",
    [
        (numba.config, "NUMBA_NUM_THREADS", 1),
        (memory, "usable_memory", lambda: 1e9),
        (numba.core.caching._CacheLocator, "ensure_cache_path", refuse),
    ],
    ids=["one core", "little memory", "no cache"],
)
def test_no_second_compiler_starts_where_it_cannot_help(started, monkeypatch, patch):
    monkeypatch.setattr(*patch)
    run()
    assert not started


def test_other_optimizers_are_not_rehearsed(started):
    run(optimizer="floating")
    assert not started


@pytest.mark.parametrize("name", ["vein_boxes", "reef", "mine"])
def test_a_rehearsal_calls_most_of_what_the_run_does_and_little_else(name, samples):
    line = [sys.executable, "-c", COMPARE, samples / f"{name}.toml"]
    environment = os.environ | {"NUMBA_NUM_THREADS": "1"}
    printed = subprocess.check_output(line, env=environment, text=True)
    assert float(printed.split()[0]) >= 0.75, printed


@pytest.mark.parametrize(
    "changes",
    [
        {"stopes.partial": True},
        {"stopes.framework": "free", "stopes.strike": 33},
        WALLS | {"walls.smooth": 1, "stopes.strike": "auto", "stopes.pillars.width": 3},
    ],
)
def test_other_plans_can_be_rehearsed(changes):
    layout = rehearsal.rehearse(rehearsal.tiny_parts(small_plan(changes)))
    assert isinstance(layout, geostope.Layout) and len(layout.stopes)
