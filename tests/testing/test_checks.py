"""The built-ins keep the contracts, and the checks catch plugins that do not."""

from dataclasses import replace

import discretize
import numpy as np
import openpyxl
import pytest

import geostope
from geostope.plugin_errors import name_of
from geostope.testing import (
    check_constraint,
    check_optimizer,
    check_reader,
    check_writer,
    make_stopes,
    small_model,
    small_plan,
)

PLUGINS = geostope.Plugins(installed=False)
CONSTRAINTS = {
    "head_grade": [{"field": "AU", "min": 3, "max": 5}],
    "min_value": [{"min": 200_000}],
    "max_waste": [{"max": 0.25}],
    "confidence": [{"min": 0.8}],
    "exclude": [
        {"field": "ROCK", "values": "fault"},
        {"field": "AS", "min": 900, "standoff": 5},
        {"absent": True, "standoff": 3, "tolerance": 0.2},
    ],
    "elevation": [{"min": 5, "max": 30}],
    "hydraulic_radius": [{"hangingwall": 2.7, "roof": 2.5}],
    "max_tonnes": [{"max": 10_000}],
    "blend": [{"field": "AS", "min": 200, "max": 400}],
}
TONNES = geostope.Quantity("tonnes")
QUICK = {"dia": {"layouts": 4, "iterations": 3}}


@pytest.mark.parametrize(
    "changes", [{}, {"stopes.strike": 70, "walls.hangingwall_dilution": 0.7}], ids=["", "turned"]
)
@pytest.mark.parametrize("kind", PLUGINS.classes("constraint"), ids=name_of)
def test_built_in_constraints(kind, changes):
    plan = small_plan({"economics.metals.0.realizations": "AU_SIM_*", **changes})
    for options in CONSTRAINTS[kind.name]:
        check_constraint(kind(**options), plan=plan)


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_built_in_constraints_hold_for_inclined_stopes(name):
    changes = {"economics.metals.0.realizations": "AU_SIM_*", "walls": {"dip": [60, 75], "step": 5}}
    rule = PLUGINS.named("constraint", name)(**CONSTRAINTS[name][-1])
    free, held = (
        geostope.optimize(small_plan(changes), small_model(), constraints=rules, plugins=PLUGINS)
        for rules in ([], [rule])
    )
    assert 0 < held.value <= free.value + 1e-6
    assert held.stopes.dips.min() < 90
    assert rule.allows(held.stopes).all()
    assert all(row.sum() <= top + 1e-3 for row, top in rule.limits(held.stopes))


@pytest.mark.parametrize("kind", PLUGINS.classes("optimizer"), ids=name_of)
def test_built_in_optimizers(kind):
    check_optimizer(kind(**QUICK.get(kind.name, {})))


@pytest.mark.parametrize("kind", PLUGINS.classes("writer"), ids=name_of)
def test_built_in_writers(kind):
    readers = [reader for reader in PLUGINS.classes("reader") if reader.name == kind.name]
    check_writer(kind(), readers[0]() if readers else None)


@pytest.mark.parametrize("kind", PLUGINS.classes("reader"), ids=name_of)
def test_built_in_readers(kind, tmp_path, request):
    widths = [np.full(count, 5.0) for count in (4, 3, 2)]
    edges, gold = (
        [np.arange(len(each) + 1) * 5.0 for each in widths],
        np.arange(24.0).reshape(4, 3, 2),
    )
    model, path = (
        geostope.BlockModel.from_edges(edges, {"AU": gold}),
        tmp_path / f"sample{kind.suffixes[0]}",
    )
    options = {}
    match kind.name:
        case "omf2":
            path, model = (
                request.getfixturevalue("reference") / "formats" / "bunny_blocks.omf",
                None,
            )
        case "gslib":
            np.savetxt(
                path,
                gold.ravel(order="F"),
                "%g",
                header="t\n1 4 3 2 2.5 2.5 2.5 5 5 5 1\nAU",
                comments="",
            )
        case "discretize":
            discretize.TensorMesh(widths).save(str(path))
            model = replace(model, fields={})
        case "xlsx":
            book = openpyxl.Workbook()
            for row in [
                ["x", "y", "z", "AU"],
                *np.column_stack([model.centers, gold.ravel()]).tolist(),
            ]:
                book.active.append(row)
            book.save(path)
        case "minelib":
            rows = [[at, *cell, gold[cell]] for at, cell in enumerate(np.ndindex(gold.shape))]
            np.savetxt(path, rows, "%g")
            options = {"names": ["AU"], "block_size": [5, 5, 5]}
        case _:
            geostope.write_model(model, path)
    check_reader(kind(), path, model, **options)


def test_stopes_made_by_hand_have_their_dip_and_turn():
    stope = make_stopes([1, 2, 3], [10, 5, 20], dip=45, turn=45)
    assert stope.corners[0, [0, 1, 4, 6]] == pytest.approx(
        np.array([[1, 2, 3], [11, 12, 3], [1, 22, 23], [11, 37, 23]])
    )
    assert (stope.volume[0], *stope.dips[0]) == pytest.approx((1000, 45, 45))


class AboveAverage(geostope.Constraint):
    def allows(self, stopes):
        return stopes.value >= stopes.value.sum() / max(len(stopes), 1)


class NeedsAStope(geostope.Constraint):
    def allows(self, stopes):
        return stopes.value > stopes.value.min() - 1


class SharedCeiling(geostope.Constraint):
    def limits(self, stopes):
        return [geostope.Limit(stopes.tonnes, stopes.tonnes.sum() / 2)]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (AboveAverage(), "another answer in another batch"),
        (NeedsAStope(), "With no stopes.*ValueError"),
        (SharedCeiling(), "ceilings that depend on the stopes"),
    ],
)
def test_faulty_constraints_are_caught(rule, message):
    with pytest.raises(AssertionError, match=message):
        check_constraint(rule)


class Faulty(geostope.Optimizer):
    fault: str

    def refusal(self, plan):
        return "it is busy" if self.fault == "refused" else None

    def solve(self, problem, search):
        order = np.argsort(-problem.candidates.value)
        chosen = problem.pack(
            np.random.default_rng().permutation(order) if self.fault == "two layouts" else order
        )
        stopes = problem.stopes(order[:9] if self.fault == "overlap" else chosen)
        return geostope.Solution(
            stopes, stopes.value.sum() if self.fault == "claimed the bound" else None
        )


@pytest.mark.parametrize("fault", ["refused", "two layouts", "overlap", "claimed the bound"])
def test_faulty_optimizers_are_caught(fault):
    with pytest.raises(AssertionError, match=f'"Faulty".*{fault}'):
        check_optimizer(Faulty(fault=fault))


class Altering(geostope.Writer):
    suffixes = (".csv",)

    def __init__(self, change):
        self.change = change

    def write_model(self, model, path):
        PLUGINS.named("writer", "csv")().write_model(self.change(model), path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: replace(model, frame=geostope.Frame()), "from its place"),
        (
            lambda model: replace(model, fields={"AU": model.fields["AU"][::-1]}),
            '"AU" has other values',
        ),
        (lambda model: replace(model, fields={"GOLD": model.fields["AU"]}), '"AU" is missing'),
        (lambda model: model.no_such_thing, "AttributeError"),
    ],
    ids=range(4),
)
def test_faulty_writers_are_caught(change, message):
    with pytest.raises(AssertionError, match=message):
        check_writer(Altering(change), PLUGINS.named("reader", "csv")())


class Trusting(geostope.Reader):
    suffixes = (".xyz",)

    def read(self, path, options):
        x, y, z = path.read_text(encoding="utf-8").split()
        return geostope.BlockModel([[x, y, z]], [1, 1, 1])


def test_faulty_readers_are_caught(tmp_path):
    (tmp_path / "a.xyz").write_text("1 2 3", encoding="utf-8")
    with pytest.raises(AssertionError, match="blocks have other sizes"):
        check_reader(Trusting(), tmp_path / "a.xyz", geostope.BlockModel([[1, 2, 3]], [2, 2, 2]))
    with pytest.raises(AssertionError, match=r"With an empty file.*ValueError"):
        check_reader(Trusting(), tmp_path / "a.xyz")


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        ("rock_rules", lambda at: geostope.RockRule.of_terms(at.rock, {TONNES: 1}, -3000)),
        ("allows_walls", lambda at: np.zeros((len(at), 2), dtype=bool)),
        ("forbids_ground", lambda _, boxes: boxes[:, 0, 0] > 20),
        ("obstacles", lambda _: [(np.array([[[20.0, 0, 0], [20, 30, 0], [20, 0, 30]]]), 1.0)]),
        ("limit_terms", lambda: [{TONNES: 1.01}]),
    ],
)
def test_a_rock_constraint_may_not_bar_more_than_it_says(method, answer):
    class Large(geostope.RockConstraint):
        def allows(self, stopes):
            return stopes.tonnes >= 2000

        def limits(self, stopes):
            return [geostope.Limit(stopes.tonnes, 1e4)]

    check_constraint(Large())
    setattr(Large, method, staticmethod(answer))
    with pytest.raises(AssertionError, match=method):
        check_constraint(Large())


def test_slice_holds_a_plugins_rock_rule_as_it_does_a_built_in_one():
    class MinGrade(geostope.RockConstraint):
        def allows(self, stopes):
            return stopes.mean("AU") >= 5.5

        def rock_rules(self, stopes):
            terms = {geostope.Quantity("metal", "AU"): 1, TONNES: -5.5}
            return geostope.RockRule.of_terms(stopes.rock, terms)

    plan = small_plan({"walls.dip": [50, 90], "walls.max_turn": 20, "walls.step": 1})
    rule = {"name": "head_grade", "field": "AU", "min": 5.5}
    built_in = geostope.optimize(plan.changed({"constraints": [rule]}), small_model())
    own = geostope.optimize(plan, small_model(), constraints=[MinGrade()])
    assert (own.optimizer, own.value) == ("slice", built_in.value)
    assert own.upper_bound == built_in.upper_bound == pytest.approx(own.value)
    # Without its rule, the search would ask about some 800,000 stopes.
    assert own.details["candidates"]["paying"] == built_in.details["candidates"]["paying"]
