"""Help and mistakes in usage, which typer prints through click."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core

import geostope
from geostope.cli import main, process
from geostope.cli.app import app
from geostope.machine import files
from tests.support import write_case

COMMANDS = [command.callback.__name__ for command in app.registered_commands]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(command, name):
    result = command(name, "--help")
    assert result.status == 0
    assert f"Usage: geostope {name}" in result.out
    assert name in command("--help").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["optimize"], "Missing argument"),
        (["sweep", "plan.toml"], "Missing option"),
        (["check", "--jsno"], "No such option"),
        (["optimise"], "No such command"),
    ],
)
def test_a_mistake_in_usage_is_named(command, arguments, words):
    result = command(*arguments)
    assert result.status == 2
    assert words in result.err
    assert "Traceback" not in result.err


def test_the_version(command):
    assert command("--version").out == f"geostope {geostope.__version__}\n"


@pytest.fixture
def convert_on_windows(tmp_path, monkeypatch, capsys):
    """Convert model.csv, from the process's own arguments, as typer does on Windows."""
    write_case(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(process, "ON_WINDOWS", True)
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))

    def run(out):
        monkeypatch.setattr(sys, "argv", ["geostope", "convert", "model.csv", out])
        with pytest.raises(SystemExit) as stop:
            main()
        return SimpleNamespace(status=stop.value.code, err=capsys.readouterr().err)

    return run


@pytest.mark.parametrize("name", ["keep[1].csv", "keep$NUMBER.csv", "~keep1.csv"])
def test_a_name_never_becomes_another_on_windows(convert_on_windows, monkeypatch, name):
    monkeypatch.setenv("NUMBER", "1")
    Path("keep1.csv").write_text("mine")
    assert convert_on_windows(name).status == 0
    assert Path("keep1.csv").read_text() == "mine"
    assert Path(name).read_bytes() == Path("model.csv").read_bytes()


def test_a_wildcard_overwrites_nothing_on_windows(convert_on_windows):
    Path("keep1.csv").write_text("mine")
    result = convert_on_windows("keep*.csv")
    assert result.status == 2
    assert "is not expanded" in result.err
    assert Path("keep1.csv").read_text() == "mine"


def test_a_tilde_is_the_home_folder_on_windows_unless_it_could_be_another(convert_on_windows):
    assert convert_on_windows("~/a.csv").status == 0
    assert Path("home/a.csv").read_bytes() == Path("model.csv").read_bytes()
    Path("~").mkdir()
    assert "Write its whole path" in convert_on_windows("~/b.csv").err
    assert not list(Path().rglob("b.csv"))
