"""What users rely on. Add to these lists; never remove or rename."""

import csv
import inspect
import json
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

import geostope
import geostope.testing
from geostope.cli.app import app
from geostope.options import leaves, table_in

STORED = Path(__file__).with_name("format_1")
PINNED = Path(__file__).with_name("public_names.txt")

FIGURES = (
    *("value", "upper_bound", "gap", "stopes", "tonnes", "grades", "delivered", "undiluted"),
    *("dilution", "reconciliation", "finishing", "access", "zones", "model.checksum"),
)
"""The keys of a stored summary that reading its layout gives back."""

MEMBERS = {
    "BlockModel": "centers sizes fields frame categories units name coordinate_system "
    "notes warnings volumes bounds "
    "block_size rotation checksum numbers from_edges to_table to_pyvista to_discretize",
    "Constraint": "allows limits",
    "Development": "of sending value ore_value center_lines",
    "Difference": "gained lost settings warnings summary save",
    "EconomicGrid": "shape step frame value tonnes metal",
    "FaceSet": "name points triangles figures from_polygons",
    "Frame": "origin axes to_world to_local",
    "Layout": "value upper_bound gap status tonnes absent_tonnes grades stopes numbers "
    "levels table summary violations "
    "unchecked warnings plan model optimizer seconds history details mark cells write "
    "to_pyvista to_discretize plot save solids_of net_value costs columns tables shapes "
    "development development_value mined statement grade_tonnage design "
    "npv sequence neighbors stored_summary stope_violations",
    "LineSet": "name points segments from_polylines",
    "Optimizer": "solve refusal",
    "Problem": "plan framework constraints grid sizes pillars floors candidates pack stopes",
    "Reader": "suffixes recognizes read",
    "RockConstraint": "rock_rules limit_terms allows_walls forbids_ground obstacles",
    "RockRule": "of_terms",
    "Shapes": "of",
    "Solids": "less total intact",
    "Step": "prepare run review revise describe",
    "Search": "over seconds_left report",
    "Stopes": "corners centers local_corners frame length width height sizes dips volume "
    "tonnes value mean share "
    "share_between absent_share waste_share simulated_values chance undiluted "
    "depleted_share fill_tonnes",
    "SurfaceReader": "suffixes recognizes read",
    "Writer": "suffixes write_layout write_model",
}
CONSTRUCTED = (
    "BlockModel",
    "Chart",
    "Column",
    "FaceSet",
    "Frame",
    "Limit",
    "LineSet",
    "Plugins",
    "Solution",
    "StepResult",
    "SurfaceFile",
)


def arguments(label, function):
    for place, (name, each) in enumerate(inspect.signature(function).parameters.items()):
        if name != "self":
            yield f"{label}({name}" + (
                f" at {place})" if each.kind == each.POSITIONAL_OR_KEYWORD else ")"
            )


def keys(label, table):
    for name, field in table.model_fields.items():
        yield f"{label}{name}"
        if inner := table_in(field.annotation):
            yield from keys(f"{label}{name}.", inner)


def public_names():
    for module in (geostope, geostope.testing):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            if inspect.isfunction(part := getattr(module, name)) or name in CONSTRUCTED:
                yield from arguments(name, part)
    for owner, names in MEMBERS.items():
        for name in names.split():
            if inspect.isroutine(
                method := getattr(getattr(geostope, owner), name, None)
            ) and callable(method):
                yield from arguments(f"{owner}.{name}", method)
    for name, command in get_command(app).commands.items():
        yield f"geostope {name}"
        yield from (
            f"geostope {name} {flag}"
            for each in command.params
            for flag in each.opts
            if flag.startswith("-")
        )
    yield from keys("plan ", geostope.Plan)
    plugins = geostope.Plugins(installed=False)
    for kind in ("constraint", "optimizer"):
        for part in plugins.classes(kind):
            yield from keys(f"{kind} {part.name}.", part)
    for kind in ("reader", "surface_reader", "writer"):
        yield from (
            f"{kind} {suffix}" for part in plugins.classes(kind) for suffix in part.suffixes
        )


def test_names_arguments_flags_and_keys_are_the_pinned_ones():
    pinned, now = set(PINNED.read_text(encoding="utf-8").splitlines()), set(public_names())
    assert pinned - now == set(), "These were released, and must keep working."
    assert now - pinned == set(), f"Add these to {PINNED.name}: they will be public for good."


def test_objects_have_their_members():
    from geostope.jobs.optimize import prepare

    layout = geostope.optimize(geostope.testing.small_plan(), geostope.testing.small_model())
    problem = prepare(layout.plan, layout.model, geostope.Plugins())
    objects = {
        type(each).__name__: each
        for each in (
            layout,
            layout.model,
            layout.stopes,
            layout.stopes.frame,
            problem,
            problem.grid,
        )
    }
    for owner, names in MEMBERS.items():
        assert set(names.split()) <= set(dir(objects.get(owner, getattr(geostope, owner))))
    assert all(
        hasattr(problem.candidates, name)
        for name in ("lower", "size", "value", "coefficients", "ceilings")
    )


@pytest.mark.parametrize("name", ["layout.omf", "stopes.csv"])
def test_format_1_opens_whole(name, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    summary = json.loads((STORED / "summary.json").read_text(encoding="utf-8"))
    for plan in ("plan.toml", None):
        layout = geostope.read_layout(name, plan)
        assert (len(layout.stopes), layout.violations) == (summary["stopes"], [])
        assert (layout.value, layout.tonnes, layout.upper_bound) == pytest.approx(
            [summary[key] for key in ("value", "tonnes", "upper_bound")]
        )


@pytest.mark.parametrize("name", ["layout.omf", "stopes.csv", "stopes.dxf"])
@pytest.mark.parametrize("case", ["zones", "panels", "reef", "feet"])
def test_results_with_zones_access_finishing_reefs_and_feet_open_whole(case, name, tmp_path):
    folder = shutil.copytree(STORED / case, tmp_path / case)
    stored = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    with (folder / "stopes.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for plan in (folder / "plan.toml", None):
        layout = geostope.read_layout(folder / name, plan)
        summary = layout.summary()
        assert layout.violations == []
        assert layout.names == [row["name"] for row in rows]
        assert layout.zone_names == [row["zone"] for row in rows]
        assert layout.stopes.value == pytest.approx([float(row["value"]) for row in rows])
        now = dict(leaves(summary))
        for key, was in leaves(stored):
            if key.startswith(FIGURES) and ".details." not in key:
                same = pytest.approx(was, rel=1e-6, abs=1e-6) if isinstance(was, float) else was
                assert now[key] == same, key


def test_format_1_is_still_written(tmp_path):
    layout = geostope.optimize(STORED / "plan.toml")
    stored, summary = (
        json.loads((STORED / "summary.json").read_text(encoding="utf-8")),
        layout.summary(),
    )
    assert summary["value"] == pytest.approx(stored["value"], rel=1e-3)
    assert summary["model"]["checksum"] == stored["model"]["checksum"]
    assert stored.keys() <= summary.keys()
    assert stored["model"].keys() <= summary["model"].keys()
    layout.write(tmp_path / "stopes.csv")
    old, new = (
        (folder / "stopes.csv").read_text(encoding="utf-8").splitlines()[0].split(",")
        for folder in (STORED, tmp_path)
    )
    assert set(old) <= set(new)
