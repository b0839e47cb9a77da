"""The worked examples print what docs/examples.md says, from the plans that it quotes."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "examples.md").read_text(encoding="utf-8")
EXAMPLES = {section.splitlines()[0]: section for section in PAGE.split("\n## ")[1:]}
VARYING = re.compile(r"Search|Written|\d+ cases:")


def block(section, language):
    return re.search(rf"```{language}\n(.*?)```", section, re.S)[1]


def figures(text):
    """Return the words of each line that is the same in every run and at every width."""
    lines = [line for line in text.splitlines() if not VARYING.match(line)]
    return [re.findall(r"[^\s─]+", line) for line in lines if line.strip(" ─")]


def hill(text):
    """Return a sweep's words, and its NPVs apart. Another HiGHS may stop elsewhere in the gap."""
    header, *rows, top = figures(text)
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    npvs = [float(word.replace(",", "")) for word in (*columns.pop("npv"), top.pop(-2))]
    for name in ("npv_gap", "periods", "scheduled_tonnes"):
        del columns[name]
    return (columns, top), npvs


def is_part(part, whole):
    if isinstance(part, dict):
        return all(key in whole and is_part(value, whole[key]) for key, value in part.items())
    if isinstance(part, list):
        return len(part) == len(whole) and all(map(is_part, part, whole))
    return part == whole


@pytest.mark.parametrize("title", EXAMPLES)
def test_an_example_prints_what_the_page_shows(title, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    section = EXAMPLES[title]
    arguments = shlex.split(block(section, "sh"))[1:]
    assert command("example", "demo").status == 0
    plan = tomllib.loads(Path(arguments[1]).read_text(encoding="utf-8"))
    assert is_part(tomllib.loads(block(section, "toml")), plan)

    result = command(*arguments, "--no-report")
    assert result.status == 0
    if arguments[0] == "sweep":  # Its output does not repeat its warnings, so the prose gives them.
        assert result.err.count("Warning") == section.count(" warns ")
        rest, npvs = hill(result.out)
        shown_rest, shown_npvs = hill(block(section, "text"))
        assert rest == shown_rest, "Run docs/scripts/examples.py"
        assert npvs == pytest.approx(shown_npvs, rel=1 / (1 - plan["schedule"]["gap"]) - 1)
        return
    assert result.err.count("Warning") == block(section, "text").count("Warning")
    assert figures(result.out) == figures(block(section, "text")), "Run docs/scripts/examples.py"
