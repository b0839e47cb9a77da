"""The manual's examples run, and its reference pages match the product."""

import re
import shlex
from pathlib import Path

import pytest

import geostope
from geostope.plan import schema as tables
from geostope.plan.economics_table import Metal
from tests.test_public import PINNED

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, *languages):
    return [
        (language, body)
        for language, body in re.findall(r"```(\w*)\n(.*?)```", text, re.S)
        if language in languages
    ]


def typed_into(plan, line):
    """Change the one line that has a key, as a reader would: its comment stays."""
    key = line.partition(" =")[0]
    edited, count = re.subn(rf"^(# )?{key} =[^#\n]*", f"{line} ", plan, flags=re.M)
    assert count == 1, line
    return edited


def words_and_numbers(text):
    """Split printed text, so that its spacing and the last digits of a search do not count."""
    words = text.replace("\N{BOX DRAWINGS LIGHT HORIZONTAL}", "").split()
    return [
        float(word.replace(",", "")) if re.fullmatch(r"-?[\d,]*\.?\d+", word) else word
        for word in words
    ]


def test_the_tutorial_on_the_file_that_init_writes(command):
    plan = Path("mine.toml")
    pieces = re.findall(r"(.*?)```(\w+)\n(.*?)```", page("tutorial.md"), re.S)
    for prose, language, body in pieces:
        for line in filter(None, body.splitlines()) if language != "text" else ():
            if language == "toml":
                text = plan.read_text("utf-8")
                assert "Leave them as they are" not in prose or f"\n{line}" in text
                plan.write_text(typed_into(text, line), "utf-8")
                continue
            result = command(*shlex.split(line)[1:])
            assert result.status == 0 and "Warning" not in result.err, f"{line}\n{result.err}"
        if language == "text":
            shown = words_and_numbers(body)
            printed = words_and_numbers(result.out[result.out.index(body.split()[0]) :])
            assert printed[: len(shown)] == [
                word if isinstance(word, str) else pytest.approx(word, rel=0.01) for word in shown
            ]
    assert Path("results/inventory.csv").read_text("utf-8").startswith("CLASS,")


def test_commands_of_studies_run(command, tmp_path):
    for language, body in blocks(page("studies.md"), "sh", "toml"):
        if language == "toml":
            (tmp_path / "mine.toml").write_text(body, encoding="utf-8")
        for line in body.splitlines() if language == "sh" else ():
            result = command(*shlex.split(line)[1:])
            assert result.status == 0, f"{line}\n{result.err}"


def test_python_examples_run_in_an_empty_folder(command):
    [(_, line)] = blocks(page("python.md"), "sh")
    assert command(*shlex.split(line)[1:]).status == 0
    for _, body in blocks(page("python.md"), "python"):
        names = {}
        exec(body, names)
        assert names["layout"].value > 0


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        (
            "[model]",
            tables.ModelTable.model_fields.keys() - geostope.ReadOptions.model_fields.keys(),
        ),
        ("[economics]", tables.Economics.model_fields),
        ("[[economics.metals]]", Metal.model_fields),
        ("[stopes]", tables.StopeRules.model_fields),
        ("[walls]", tables.Walls.model_fields),
        ("[[mined]]", tables.MinedTable.model_fields),
        ("[report]", tables.Report.model_fields),
        ("[[constraints]]", tables.ConstraintTable.model_fields),
        ("[optimizer]", {"name", *geostope.Plugins().named("optimizer", "exact").model_fields}),
    ],
)
def test_the_plan_reference_lists_the_schema(heading, keys):
    table = page("plan.md").split(f"# {heading}\n")[1].split("| Key |")[1].split("\n\n")[0]
    assert set(re.findall(r"^\| `(\w+)`", table, re.M)) == set(keys)


def test_every_other_key_and_public_name_is_documented():
    plugins = geostope.Plugins(installed=False)
    wanted = {
        "formats.md": list(geostope.ReadOptions.model_fields),
        "constraints.md": [
            key for kind in plugins.classes("constraint") for key in (kind.name, *kind.model_fields)
        ],
        "dia.md": list(plugins.named("optimizer", "dia").model_fields),
        "python.md": geostope.__all__,
        "commands.md": [
            word
            for line in PINNED.read_text().splitlines()
            if line.startswith("geostope ")
            for word in line.split()[1:]
        ],
    }
    assert [
        (name, key) for name, keys in wanted.items() for key in keys if f"`{key}" not in page(name)
    ] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")
    ):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
