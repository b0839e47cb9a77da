"""Files move together, and no failure or kill loses them or mixes two runs."""

import errno
import os
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

from geostope import InputError
from geostope.machine import files
from geostope.machine.files import check_targets, staged

OLD = {"a": "old", "b": "old", "notes": "mine"}
NEW = {"a": "new", "b": "new", "c": "new"}

WRITER = """
import os, pathlib, sys
from geostope.machine.files import staged

replace, moves_left = pathlib.Path.replace, int(sys.argv[2])

def move(source, target):
    global moves_left
    if not moves_left:
        os._exit(9)
    moves_left -= 1
    replace(source, target)

pathlib.Path.replace = move
with staged(pathlib.Path(sys.argv[1])) as stage:
    for name in "abc":
        (stage / name).write_text("new")
    print(stage, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def write(folder, contents, **options):
    with staged(folder, **options) as stage:
        for name, text in contents.items():
            (stage / name).write_text(text)


def start_writer(folder, moves):
    """Start a process that writes NEW, waits for its stdin to close, and dies after some moves."""
    line = [sys.executable, "-c", WRITER, folder, str(moves)]
    return subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def fail_at_move(monkeypatch, failing, error):
    """Make the moves with these numbers, from 0, raise."""
    replace = Path.replace
    numbers = iter(range(100))

    def move(source, target):
        if next(numbers) in failing:
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", move)


def test_new_files_replace_their_namesakes_and_nothing_else_stays(folder):
    write(folder, NEW)
    assert texts(folder) == OLD | NEW
    assert len(list(folder.iterdir())) == 4


@pytest.mark.parametrize("move", range(5))
def test_a_move_that_fails_is_rolled_back_and_the_new_files_are_kept(folder, monkeypatch, move):
    fail_at_move(monkeypatch, [move], PermissionError(errno.EACCES, "Permission denied"))
    with pytest.raises(InputError, match=r"Permission denied.*kept in .*unsaved-1"):
        write(folder, NEW)
    assert texts(folder) == OLD
    assert texts(folder / "unsaved-1") == NEW


def test_ctrl_c_among_the_moves_is_rolled_back(folder, monkeypatch):
    fail_at_move(monkeypatch, [3], KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write(folder, NEW)
    assert texts(folder) == OLD


def test_a_roll_back_that_fails_loses_no_file(folder, monkeypatch, caplog):
    fail_at_move(monkeypatch, range(3, 100), OSError(errno.EIO, "The drive is gone"))
    with pytest.raises(InputError, match="The drive is gone"):
        write(folder, NEW)
    assert texts(folder) | texts(folder / "unsaved-1") == OLD | NEW
    assert texts(folder / "unsaved-1" / "earlier") == {"a": "old", "b": "old"}
    assert "unsaved-1" in caplog.text


def test_a_folder_in_a_files_place_is_left_whole(folder):
    (folder / "c").mkdir()
    (folder / "c" / "survey").write_text("mine")
    with pytest.raises(InputError, match="Cannot write c in"):
        check_targets(folder, list(NEW), [])
    with pytest.raises(InputError, match="Cannot write c in"):
        write(folder, NEW)
    assert (texts(folder), texts(folder / "c")) == (OLD, {"survey": "mine"})


def test_probing_makes_and_changes_nothing(folder):
    check_targets(folder, list(NEW), [])
    check_targets(folder / "new" / "deeper", list(NEW), [])
    assert sorted(path.name for path in folder.iterdir()) == sorted(OLD)
    assert texts(folder) == OLD
    with pytest.raises(InputError, match="is not a writable folder"):
        check_targets(folder / "a" / "deeper", list(NEW), [])


def test_probing_through_a_missing_folder_and_back_makes_nothing(folder):
    check_targets(folder / "new" / ".." / ".." / folder.name / "other", list(NEW), [])
    assert sorted(path.name for path in folder.rglob("*")) == sorted(OLD)


@pytest.mark.parametrize(
    ("inner", "name"), [("x" * 300, "a"), ("out", "x" * 300)], ids=["folder", "file"]
)
def test_a_name_that_the_disk_refuses_is_found_by_trying(folder, inner, name):
    with pytest.raises(InputError, match="the disk refuses"):
        check_targets(folder / "new" / inner, [name], [])
    assert sorted(path.name for path in folder.iterdir()) == sorted(OLD)


@pytest.mark.parametrize(
    "name", ["CON", "nul.csv", "Com1 .tar.gz", "LPT²", "what?", "run 10:30", "out.", "out ", "a\tb"]
)
def test_names_that_windows_forbids_are_refused_there(folder, monkeypatch, name):
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    for attempt in (
        lambda: check_targets(folder / name / "deeper", ["a"], []),
        lambda: check_targets(folder, [name], []),
        lambda: write(folder / name, NEW),
    ):
        with pytest.raises(InputError, match="Windows does not allow"):
            attempt()
    assert sorted(path.name for path in folder.iterdir()) == sorted(OLD)


def test_names_that_only_resemble_those_are_written(folder, monkeypatch):
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    contents = dict.fromkeys(["con-results", "COM10", "a.nul", ".hidden", "keep[1] %A%"], "new")
    inner = folder / ".." / folder.name / "auxiliary"
    check_targets(inner, list(contents), [])
    write(inner, contents)
    assert texts(inner) == contents


def test_a_missing_drive_is_named(folder, monkeypatch):
    monkeypatch.setattr(Path, "exists", lambda _: False)
    for attempt in (lambda: check_targets(folder, ["a"], []), lambda: write(folder, NEW)):
        with pytest.raises(InputError, match=r"the drive .* is not there"):
            attempt()


@pytest.mark.parametrize("names", [["stopes.csv", "Stopes.CSV"], ["süd.csv", "su\u0308d.csv"]])
def test_names_that_some_disks_take_for_one_are_refused(folder, names):
    with pytest.raises(InputError, match="takes them for one file"):
        check_targets(folder, names, [])


def test_the_stage_is_a_plain_folder_directly_in_the_destination(folder):
    (folder / "plain").mkdir()
    with staged(folder) as stage:
        assert stage.parent == folder
        assert stat.filemode(stage.stat().st_mode) == stat.filemode(
            (folder / "plain").stat().st_mode
        )


def test_a_run_that_writes_meanwhile_takes_nothing_from_another(folder):
    with start_writer(folder, moves=100) as process:
        process.stdout.readline()
        write(folder, {"d": "other"})
        process.communicate()
    assert process.returncode == 0
    assert texts(folder) == OLD | NEW | {"d": "other"}


def test_a_kill_before_the_moves_leaves_the_earlier_files_whole(folder):
    with start_writer(folder, moves=100) as process:
        process.stdout.readline()
        process.kill()
    write(folder, {})
    assert texts(folder) == OLD


def test_a_kill_among_the_first_moves_into_a_folder_loses_no_file(tmp_path):
    start_writer(tmp_path, moves=1).communicate()
    write(tmp_path, {})
    assert texts(tmp_path) | texts(tmp_path / "unsaved-1") == NEW


@pytest.mark.parametrize("moves", range(5))
def test_a_kill_among_the_moves_neither_mixes_two_runs_nor_loses_a_file(folder, moves, caplog):
    process = start_writer(folder, moves)
    process.communicate()
    assert process.returncode == 9
    write(folder, {})
    assert not {"old", "new"} <= set(texts(folder).values())
    everything = sorted(path.read_text() for path in folder.rglob("*") if path.is_file())
    assert everything == sorted([*OLD.values(), *NEW.values()])
    assert not list(folder.glob(".geostope-*"))
    assert "A run was stopped" in caplog.text


def test_a_stage_that_was_left_goes_only_after_a_day(folder):
    stage = folder / ".geostope-k3_x9abc"
    stage.mkdir()
    (folder / ".geostope-my-own-notes").mkdir()
    for hours, stays in ((23, True), (25, False)):
        then = time.time() - hours * 3600
        for path in folder.glob(".geostope-*"):
            os.utime(path, (then, then))
        write(folder, NEW)
        assert stage.exists() == stays
    assert [path.name for path in folder.glob(".*")] == [".geostope-my-own-notes"]
