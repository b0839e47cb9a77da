"""A finished search is never lost, and a folder never holds two runs in silence."""

import errno
import json
import os
import tempfile
from pathlib import Path

import pytest

import geostope
from geostope.formats.layouts.dxf import DxfWriter
from geostope.plugins.writing import writer_for
from tests.support import write_case

RESULTS = {"layout.omf", "stopes.csv", "summary.json", "stopes.dxf", "inventory.csv"}
OPTIMIZE = ("optimize", "plan.toml", "--out", "out", "--no-report")
LOWER = ("--set", "stopes.height=1")


@pytest.fixture(autouse=True)
def plan(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return write_case(tmp_path)


@pytest.fixture
def held_open(monkeypatch):
    """Files that refuse to be opened for writing, as on Windows while Excel shows them."""
    held = set()
    open_file = Path.open

    def refusing(path, mode="r", *arguments, **options):
        if path in held and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return open_file(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", refusing)
    return held


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def assert_holds_the_lower_stopes(folder):
    expected = geostope.optimize(geostope.load_plan("plan.toml", {"stopes.height": 1})).value
    assert json.loads(Path(folder, "summary.json").read_bytes())["value"] == expected
    assert geostope.read_layout(Path(folder, "layout.omf")).value == pytest.approx(expected)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (["optimize"], "stopes.csv"),
        (["optimize", "--blocks", "blocks.csv"], "blocks.csv"),
        (["compare"], "compare.csv"),
        (["sweep", "--vary", "stopes.height=1,2"], "sweep.csv"),
    ],
)
def test_an_open_file_is_found_before_the_model_is_read(command, held_open, line, name):
    Path("model.csv").write_text("never read")
    Path("out").mkdir()
    Path("out", name).write_text("earlier")
    held_open.add(Path("out", name))
    result = command(*line, "plan.toml", "--out", "out")
    assert result.status == 2
    assert f"Cannot write {name} in out" in result.err
    assert files("out") == {name: b"earlier"}


def test_a_file_that_is_opened_during_the_search_costs_nothing(command, held_open, monkeypatch):
    command(*OPTIMIZE)
    before = files("out")
    monkeypatch.setattr(geostope.Search, "report", lambda *_: held_open.add(Path("out/stopes.csv")))
    for kept in (Path("out/unsaved-1"), Path("out/unsaved-2")):
        held_open.clear()
        result = command(*OPTIMIZE, *LOWER, "--blocks", "blocks.csv")
        assert result.status == 2
        assert f"kept in {kept}" in result.err
        assert files("out") == before
        assert set(files(kept)) == RESULTS | {"blocks.csv"}
        assert_holds_the_lower_stopes(kept)


def test_a_comparison_is_kept_too(command, held_open, monkeypatch):
    Path("out").mkdir()
    Path("out/compare.csv").write_text("earlier")
    opened = Path("out/compare.csv")
    monkeypatch.setattr(geostope.Search, "report", lambda *_: held_open.add(opened))
    result = command("compare", "plan.toml", "--out", "out", "--no-report")
    assert result.status == 2
    assert f"kept in {Path('out/unsaved-1')}" in result.err
    assert b"exact" in files("out/unsaved-1")["compare.csv"]
    assert files("out") == {"compare.csv": b"earlier"}


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (geostope.InputError("The format cannot hold these blocks."), "cannot hold"),
        (KeyError("AU"), "bug in geostope"),
        (MemoryError(), "ran out of memory"),
    ],
)
def test_blocks_that_cannot_be_written_leave_the_last_run_whole(command, monkeypatch, error, words):
    extras = ("--blocks", "blocks.csv", "--cells", "cells.vti")
    command(*OPTIMIZE, *extras)
    before = files("out")
    writer = writer_for("blocks.csv", "write_model", geostope.Plugins())
    monkeypatch.setattr(writer, "write_model", raising(error))
    result = command(*OPTIMIZE, *LOWER, *extras)
    assert result.status == 2
    assert words in result.err
    assert files("out") == before
    assert set(files("out/unsaved-1")) == RESULTS | {"cells.vti"}
    assert_holds_the_lower_stopes("out/unsaved-1")


def test_half_a_file_is_never_kept(command, monkeypatch):
    def write_half(self, layout, path):
        path.write_text("half")
        raise ZeroDivisionError

    monkeypatch.setattr(DxfWriter, "write_layout", write_half)
    assert command(*OPTIMIZE, *LOWER).status == 2
    assert set(files("out/unsaved-1")) == RESULTS - {"stopes.dxf"}


def test_results_for_a_full_disk_go_to_the_temporary_folder(command, tmp_path, monkeypatch):
    mkdir = Path.mkdir

    def full(path, *arguments, **options):
        if path.parts[0] == "out":
            raise OSError(errno.ENOSPC, "No space left on device")
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", full)
    result = command(*OPTIMIZE, *LOWER)
    kept = tmp_path / "temporary" / "geostope-unsaved-1"
    assert result.status == 2
    assert f"kept in {kept}" in result.err
    assert_holds_the_lower_stopes(kept)


def test_a_disk_that_takes_only_some_files_leaves_all_in_one_folder(command, tmp_path, monkeypatch):
    write_layout = DxfWriter.write_layout

    def write_unless_full(self, layout, path):
        if path.parts[0] == "out":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_layout(self, layout, path)

    monkeypatch.setattr(DxfWriter, "write_layout", write_unless_full)
    result = command(*OPTIMIZE, *LOWER)
    kept = tmp_path / "temporary" / "geostope-unsaved-1"
    assert f"kept in {kept}" in result.err
    assert set(files(kept)) == RESULTS
    assert files("out") == {}


def leftovers(result):
    """The names in the warning about an earlier run's files."""
    assert result.status == 0
    lines = [line for line in result.err.splitlines() if "earlier run" in line]
    return {name for line in lines for name in line.rpartition(": ")[2][:-1].split(", ")}


def test_an_earlier_runs_extra_files_are_named_until_they_are_gone(command):
    extras = ("--blocks", "marked.csv", "--cells", "lattice.vti", "--also", "shapes.obj")
    assert leftovers(command(*OPTIMIZE[:-1], *extras)) == set()
    assert leftovers(command(*OPTIMIZE[:-1], *extras)) == set()
    Path("out/mine.csv").write_text("X,Y,Z,mined_share")
    all_four = {"marked.csv", "lattice.vti", "shapes.obj", "report.html"}
    assert leftovers(command(*OPTIMIZE)) == all_four
    assert leftovers(command(*OPTIMIZE, "--cells", "lattice.vti")) == all_four - {"lattice.vti"}
    assert leftovers(command(*OPTIMIZE)) == all_four

    Path("out/lattice.vti").unlink()
    for name in ("marked.csv", "report.html", "blocks.csv"):
        Path("out", name).write_text("the user's own")
    assert leftovers(command(*OPTIMIZE)) == {"shapes.obj"}


def test_extra_files_are_still_named_after_a_kill_among_the_moves(command):
    command(*OPTIMIZE, "--also", "shapes.obj")
    earlier = Path("out/.geostope-0123abcd/earlier")
    earlier.mkdir(parents=True)
    (earlier.parent / "stopes.csv").write_text("yet to move")
    Path("out/.geostope-extras.json").rename(earlier / ".geostope-extras.json")
    result = command(*OPTIMIZE)
    assert "A run was stopped" in result.err
    assert leftovers(result) == {"shapes.obj"}


def test_a_record_with_hashes_is_read(command):
    Path("out").mkdir()
    Path("out/shapes.obj").write_text("four")
    Path("out/.geostope-extras.json").write_text('{"shapes.obj": "4 04efaf08"}')
    assert leftovers(command(*OPTIMIZE)) == {"shapes.obj"}


@pytest.mark.parametrize("record", [None, b"", b"[1]"])
def test_blocks_are_recognized_without_a_sound_record(command, record):
    command(*OPTIMIZE, "--blocks", "blocks.csv")
    (path,) = Path("out").glob(".*")
    path.unlink()
    if record is not None:
        path.write_bytes(record)
    assert leftovers(command(*OPTIMIZE)) == {"blocks.csv"}
    assert leftovers(command(*OPTIMIZE, "--set", "model.path=out/blocks.csv")) == set()


def test_a_file_is_no_leftover_where_the_disk_ignores_its_case(command, monkeypatch):
    command(*OPTIMIZE, "--blocks", "Marked.csv")
    monkeypatch.setattr(
        Path,
        "exists",
        lambda path: os.path.lexists(path) or os.path.lexists(path.parent / path.name.lower()),
    )
    assert leftovers(command(*OPTIMIZE, "--blocks", "marked.csv")) == set()


def test_an_input_is_no_leftover_under_another_name(command):
    command(*OPTIMIZE, "--blocks", "blocks.csv")
    Path("linked.csv").hardlink_to("out/blocks.csv")
    assert leftovers(command(*OPTIMIZE, "--set", "model.path=linked.csv")) == set()


def test_blocks_cannot_take_the_place_of_the_stopes(command):
    result = command(*OPTIMIZE, "--blocks", "Stopes.csv")
    assert result.status == 2
    assert '"Stopes.csv" and "stopes.csv"' in result.err
    assert not Path("out").exists()


def test_two_models_never_share_a_mesh(command):
    command(*OPTIMIZE, "--blocks", "m.mod")
    before = files("out")
    result = command(*OPTIMIZE, "--blocks", "m.mod", "--cells", "m.den")
    assert result.status == 2
    assert "m.den would replace m.msh" in result.err
    assert files("out") == before
    kept = files("out/unsaved-1")
    assert kept.keys() >= RESULTS
    assert (kept["m.msh"], kept["m.mod"]) == (before["m.msh"], before["m.mod"])


EXCLUDE = '[{name="exclude", surface="out/stopes.dxf"}]'


@pytest.mark.parametrize(
    "setting",
    [
        f"constraints={EXCLUDE}",
        'zones=[{name="A", surface="out/stopes.dxf"}]',
        f'zones=[{{name="A", field="V", values=[1], constraints={EXCLUDE}}}]',
    ],
)
def test_any_input_among_the_results_is_found_before_the_model_is_read(command, setting):
    Path("model.csv").write_text("never read")
    Path("out").mkdir()
    Path("out/stopes.dxf").write_text("earlier")
    assert "stopes.dxf is an input" in command(*OPTIMIZE, "--set", setting).err


def test_a_sweep_spares_an_input_that_it_could_not_read(command):
    Path("out").mkdir()
    Path("out/sweep.csv").write_text("mine")
    varied = ("--vary", "model.path=out/sweep.csv,absent.csv")
    assert "sweep.csv is an input" in command("sweep", "plan.toml", "--out", "out", *varied).err
    assert files("out") == {"sweep.csv": b"mine"}


def test_one_call_from_python_saves_what_the_command_does(command, tmp_path):
    more = ["--also", "stopes.obj", "--blocks", "blocks.csv"]
    assert command("optimize", "plan.toml", "--out", "one", *more).status == 0
    paths = geostope.optimize("plan.toml").save("two", also=["stopes.obj"], blocks="blocks.csv")
    one, two = tmp_path / "one", tmp_path / "two"
    assert files(one).keys() == files(two).keys()
    assert {path.name for path in paths} == {path.name for path in two.glob("[!.]*")}
    for name in ("stopes.csv", "inventory.csv", "stopes.obj", "blocks.csv"):
        assert (one / name).read_bytes() == (two / name).read_bytes()
