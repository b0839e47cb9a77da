"""Seeded small mines of several tubes, on which `slice` must find and prove the optimum."""

import numpy as np
import pytest

import geostope
from geostope.jobs.optimize import prepare
from geostope.optimizers.slice import chains, coupling, pool, tube
from geostope.optimizers.slice.forbidden import blocked_tubes
from geostope.optimizers.slice.quick_bound import ChainBounds
from geostope.optimizers.slice.section import Section
from geostope.optimizers.slice.sweep import slots_of, sweep_chain
from geostope.optimizers.slice.valuing.ground import Face, Ground
from tests.optimizers.slice.brute_force import optimum
from tests.support import value_model, value_plan

DIPS = [[60, 90], [60, 70], 77, [90, 90], 55, [76, 78]]


def random_model(seed, shape=(4, 8, 3), mean=0.2):
    random = np.random.default_rng(seed)
    return value_model(random.normal(mean, 2, shape), AS=random.uniform(0, 10, shape))


def sub_blocked(model, seed):
    """Cut every block in two at a random place along a random axis, and vary the halves."""
    random = np.random.default_rng(seed)
    count = len(model)
    cut = np.eye(3)[random.integers(3, size=count)]
    share = random.uniform(0.15, 0.85, (count, 1))
    low = model.centers - 0.5
    sizes = np.vstack([1 - cut * (1 - share), 1 - cut * share])
    centers = np.vstack([low, low + cut * share]) + sizes / 2
    rates = np.tile(model.fields["V"], 2) + random.normal(0, 2, 2 * count)
    fields = {"V": rates * sizes.prod(axis=1), "AS": np.tile(model.fields["AS"], 2)}
    return geostope.BlockModel(centers, sizes, fields, parent_size=np.ones(3))


def random_plan(seed, constraints=(), walls=(), **keys):
    random = np.random.default_rng(seed)
    walls = dict(walls) | {
        "dip": DIPS[seed % 6],
        "max_turn": 30 if seed % 6 == 3 else random.choice([0, 30]),
        "step": 1,
    }
    if random.random() < 0.6:
        walls |= {"hangingwall_dilution": 0.6, "footwall_dilution": 0.25}
    rules = {"length": 2, "height": 2, "width": [2, 3], "step": [1, 1, 1]}
    rules["pillars"] = {"width": random.choice([0, 0.5, 1])}
    return value_plan(0.5, walls, {"gap": 0}, constraints, **rules | keys)


def assert_proves(plan, model, constraints=()):
    best = optimum(plan, model, constraints)
    layout = geostope.optimize(plan, model, constraints=constraints)
    assert layout.value == pytest.approx(best, abs=1e-7)
    assert layout.upper_bound == pytest.approx(best, rel=1e-5, abs=1e-7)
    return best


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("sweep_work", [1e9, -1], ids=["visiting", "sweeping"])
def test_along_the_models_axes(seed, sweep_work, monkeypatch):
    monkeypatch.setattr(tube, "SWEEP_WORK", sweep_work)
    outside = "waste" if seed % 5 == 0 else "forbid"
    assert assert_proves(random_plan(seed, outside=outside), random_model(seed)) > 0


@pytest.mark.parametrize("seed", range(12))
def test_at_an_oblique_strike(seed):
    strike = np.random.default_rng(seed).uniform(50, 130)
    plan = random_plan(seed, strike=strike, outside=["waste", "forbid"][seed // 8], step=[1, 1, 2])
    assert_proves(plan, random_model(seed, (5, 7, 2)))


@pytest.mark.parametrize("seed", range(12))
def test_on_irregular_sub_blocks(seed, monkeypatch):
    if seed % 2:  # Few layers, so that most sub-blocks end within one.
        monkeypatch.setattr("geostope.optimizers.slice.valuing.prisms.FEW_LAYERS", 4)
        monkeypatch.setattr("geostope.optimizers.slice.valuing.prisms.LAYERS_FOR_ODD_FACES", 2)
    keys = {"strike": 75, "outside": "waste", "step": [2, 1, 1]} if seed % 3 == 0 else {}
    assert (
        assert_proves(random_plan(seed, **keys), sub_blocked(random_model(seed, (3, 7, 3)), seed))
        > 0
    )


@pytest.mark.parametrize("seed", range(6))
def test_lenses_far_apart(seed, monkeypatch):
    monkeypatch.setattr(tube, "SWEEP_WORK", [-1, 1e9][seed // 3])
    values = np.full((2, 60, 3), -1.0)
    random = np.random.default_rng(seed)
    for start in np.cumsum(random.integers(4, 18, 4)):
        values[:, start : start + 2] = random.normal(2, 2, values[:, start : start + 2].shape)
    assert assert_proves(random_plan(seed), value_model(values)) > 0


@pytest.mark.parametrize("seed", range(8))
def test_with_a_range_of_dips_for_each_wall(seed, monkeypatch):
    monkeypatch.setattr(tube, "SWEEP_WORK", [-1, 1e9][seed % 2])
    hangingwall, footwall = [([45, 90], [60, 90]), ([40, 70], 90), (55, [60, 70]), (70, 80)][
        seed // 2
    ]
    plan = random_plan(seed, walls={"hangingwall_dip": hangingwall, "footwall_dip": footwall})
    assert assert_proves(plan, random_model(seed)) > 0


@pytest.mark.parametrize("seed", range(12))
def test_with_one_true_thickness(seed):
    keys = {"width": [2, 1.8, 2.5][seed % 3], "pillars": {"width": 0.95}, "step": [2, 1, 1]}
    plan = random_plan(seed, walls={"true_thickness": True}, **keys)
    assert assert_proves(plan, random_model(seed, (4, 9, 3), mean=0.8)) > 0


@pytest.mark.parametrize("seed", range(12))
def test_with_true_thickness(seed):
    keys = {"width": [1.8, 3.4], "pillars": {"width": 0.95}, "step": [2, 1, 1]}
    if seed > 8:
        keys |= {"strike": 80, "outside": "waste"}
    plan = random_plan(seed, walls={"true_thickness": True}, **keys)
    rules = [Picky()] if seed % 4 == 0 else []
    assert assert_proves(plan, random_model(seed, (4, 10, 3)), rules) > 0


def flat_plan(seed, constraints=(), **keys):
    walls = {"dip": [[0, 36], [0, 30], [20, 46], 0][seed % 4], "step": 1}
    walls |= {
        "hangingwall_dilution": 0.6,
        "footwall_dilution": 0.25,
        "true_thickness": seed % 3 == 1,
    }
    rules = {
        "orientation": "flat",
        "length": 2,
        "width": 2,
        "height": [1.8, 3.4],
        "step": [1, 1, 1],
    }
    rules["pillars"] = {"height": seed % 3 / 2}
    return value_plan(0.5, walls, {"gap": 0}, constraints, **rules | keys)


@pytest.mark.parametrize("seed", range(12))
def test_flat_stopes(seed):
    model = random_model(seed, (4, 3, 8))
    plan = flat_plan(seed, outside="waste" if seed == 5 else "forbid", strike="xy"[seed // 8])
    assert assert_proves(plan, sub_blocked(model, seed) if seed % 5 == 0 else model) > 0


@pytest.mark.parametrize("seed", range(8))
def test_flat_stopes_at_an_oblique_strike(seed):
    strike = [45, 63.4349488229, 100, 200.5][seed % 4]  # At the first two, corners and edges meet.
    rules = [{"name": "head_grade", **RULES["head_grade"]}] if seed == 2 else []
    outside = "forbid" if seed == 0 else "waste"
    plan = flat_plan(seed, rules, strike=strike, outside=outside, step=[2, 2, 1])
    model = random_model(seed, (6, 6, 6) if seed == 0 else (3, 3, 6), mean=1.2)
    assert assert_proves(plan, sub_blocked(model, seed) if seed > 4 else model) > 0


@pytest.mark.parametrize("seed", range(6))
def test_a_reef_agrees_with_the_same_model_turned_upright(seed):
    values = np.random.default_rng(seed).normal(0.2, 2, (7, 6, 12))
    dilution = {"hangingwall_dilution": 0.3, "footwall_dilution": 0.3, "step": 1}
    # On these steps, both allow a wall to move one step along each of its edges.
    flat = {"orientation": "flat", "width": 2, "height": [2, 4], "pillars": {"height": 1}}
    steep = {"width": [2, 4], "height": 2, "pillars": {"width": 1}}
    reef = value_plan(0.5, dilution | {"dip": [0, 36]}, length=2, **flat)
    vein = value_plan(0.5, dilution | {"dip": [60, 90], "max_turn": 30}, length=2, **steep)
    lying = geostope.optimize(reef, value_model(values))
    upright = geostope.optimize(vein, value_model(values.transpose(0, 2, 1)))
    assert lying.value > 0
    assert (lying.value, lying.tonnes) == pytest.approx((upright.value, upright.tonnes))
    assert lying.gap == upright.gap == 0


class Picky(geostope.Constraint):
    name = "picky"

    def allows(self, stopes):
        return (np.abs(stopes.width - 2.5) > 0.4) & (stopes.value > 0.4 * stopes.volume)


class MaxVolume(geostope.Constraint):
    name = "max_volume"

    def limits(self, stopes):
        return [geostope.Limit(stopes.volume, 27)]


RULES = {
    "head_grade": {"field": "AS", "min": 4.6, "max": 5.4},
    "min_value": {"min": 6},
    "max_waste": {"max": 0.35},
    "elevation": {"min": 1},
    "hydraulic_radius": {"hangingwall": 0.53, "roof": 0.6},
    "exclude": {"field": "AS", "min": 9.6},
}


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("seed", [0, 2, 3, 7])
def test_under_each_built_in_rule(seed, name):
    keys = {"strike": 80, "outside": "waste", "step": [2, 1, 1]} if seed == 7 else {}
    assert_proves(random_plan(seed, [{"name": name, **RULES[name]}], **keys), random_model(seed))


@pytest.mark.parametrize("name", RULES)
def test_flat_stopes_under_each_built_in_rule(name):
    rules = RULES | {"hydraulic_radius": {"roof": 0.54, "ends": 0.62}, "max_waste": {"max": 0.45}}
    plan = flat_plan(0, [{"name": name, **rules[name]}], step=[2, 1, 1])
    assert assert_proves(plan, random_model(2, (4, 3, 8))) > 0


@pytest.mark.parametrize(
    "keys",
    [
        {"field": "AS", "min": 9.9, "standoff": 1.2},
        {"field": "AS", "min": 8, "tolerance": 0.15},
        {"absent": True, "tolerance": 0.1},
        {"absent": True},
    ],
)
def test_under_each_kind_of_exclusion(keys):
    plan = random_plan(0, [{"name": "exclude", **keys}], outside="waste", step=[2, 1, 2])
    assert assert_proves(plan, random_model(1, (4, 10, 4))) > 0


@pytest.mark.parametrize("seed", range(12))
def test_around_small_voids_the_first_solution_of_each_tube_is_nearly_enough(seed, monkeypatch):
    """Stopes are large enough to enclose a void. No stope is listed, so only its charge tells."""
    monkeypatch.setattr("geostope.optimizers.slice.tilings._loosest", lambda *_, **__: [])
    random = np.random.default_rng(seed)
    flat = seed % 4 == 3
    model = random_model(seed, (4, 4, 9) if flat else (4, 9, 4), mean=1.5)
    voids = np.isin(np.arange(len(model)), random.choice(len(model), 2))
    model = geostope.BlockModel(model.centers, [0.4, 0.4, 0.4], {**model.fields, "VOID": voids})
    rules = [{"name": "exclude", "field": "VOID", "values": [1], "standoff": 0.45}]
    keys = {"length": 3, "outside": "waste", "strike": [90, 90, 72][seed % 3]}
    if flat:
        plan = flat_plan(0, rules, **keys | {"width": 3, "step": [3, 3, 1], "strike": 90})
    else:
        plan = random_plan(6 * seed, rules, **keys, height=3, step=[3, 1, 3])
    best = optimum(plan, model)
    layout = geostope.optimize(plan, model)
    assert layout.value <= best + 1e-7
    assert layout.upper_bound >= best - 1e-7
    assert layout.upper_bound < optimum(plan.changed({"constraints": []}), model)
    if keys["strike"] == 90:
        assert layout.upper_bound < 1.01 * layout.value


@pytest.mark.parametrize("standoff", [0, 1.4])
@pytest.mark.parametrize("flat", [False, True])
def test_tubes_that_a_fault_rules_out(flat, standoff, tmp_path, monkeypatch):
    """The ground ends at an upright plane, which runs along or nearly along the tubes."""
    ends = [(4.2, -50), (4.8, 50)]
    corners = [(x, y, z) for x, y in ends for z in (-50, 50)]
    corners += [(x + 50, y, z) for x, y, z in corners]
    lines = [f"v {x} {y} {z}" for x, y, z in corners]
    lines += [f"f {face}" for face in ("1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7")]
    lines += ["f 1 3 7 5", "f 2 6 8 4"]
    (tmp_path / "fault.obj").write_text("\n".join(lines))
    rules = [{"name": "exclude", "surface": tmp_path / "fault.obj", "standoff": standoff}]
    answers = []

    def recorded(*arguments):
        answers.append(blocked_tubes(*arguments))
        return answers[-1]

    monkeypatch.setattr("geostope.optimizers.slice.section.blocked_tubes", recorded)
    plan = flat_plan(1, rules) if flat else random_plan(1, rules)
    assert assert_proves(plan, random_model(3, (6, 3, 8) if flat else (6, 8, 3), mean=1)) > 0
    assert set(np.concatenate(answers)) == {True, False}


@pytest.mark.parametrize("seed", range(4))
def test_under_a_crown_pillar(seed, tmp_path):
    """Walls in the pillar are ruled out together, which must not cost the best stope."""
    heights = np.random.default_rng(seed).uniform(3.6, 6, 4)
    corners = zip((-9, 13, 13, -9), (-2, -2, 10, 10), heights, strict=True)
    lines = [*(f"v {x} {y} {z}" for x, y, z in corners), "f 1 2 3", "f 1 3 4"]
    (tmp_path / "ground.obj").write_text("\n".join(lines))
    rule = {"name": "exclude", "surface": tmp_path / "ground.obj", "side": "above", "standoff": 1}
    plan = random_plan(0, [rule], step=[2, 1, 1])
    assert assert_proves(plan, random_model(seed, (4, 8, 5), mean=1)) > 0


@pytest.mark.parametrize("seed", range(6))
def test_under_another_packages_rule(seed):
    assert_proves(random_plan(seed), random_model(seed), [Picky()])


LIMITS = {
    "max_tonnes": ([{"name": "max_tonnes", "max": 27}], []),
    "blend": ([{"name": "blend", "field": "AS", "max": 4.7}], []),
    "other": ([], [MaxVolume(), Picky()]),
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_under_limits(seed, name):
    tables, objects = LIMITS[name]
    assert_proves(random_plan(seed, tables, step=[2, 1, 2]), random_model(seed, (4, 7, 2)), objects)


@pytest.mark.parametrize("name", [*LIMITS, "partial"])
def test_flat_stopes_under_limits_and_in_halves(name):
    tables, objects = LIMITS.get(name, ([], []))
    plan = flat_plan(1, tables, step=[2, 2, 1], partial=name == "partial")
    assert assert_proves(plan, random_model(1, (2 if name == "partial" else 4, 2, 7)), objects) > 0


@pytest.mark.parametrize("seed", [0, 2, 3, 6, 7, 9])
def test_partial_stopes(seed):
    plan = random_plan(seed, partial=True, step=[2, 1, 2], pillars={"width": 1})
    assert_proves(plan, random_model(seed, (2, 6, 2)))


@pytest.mark.parametrize("name", [*LIMITS, "partial", "rule"])
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_search_too_large_to_list_keeps_a_true_bound(seed, name, monkeypatch):
    monkeypatch.setattr(coupling, "SMALL_TILING", 0)
    monkeypatch.setattr(pool, "LIST_SIZES", (1, 1, 1, 1))
    tables, objects = LIMITS.get(name, ([], [Picky()] if name == "rule" else []))
    plan = random_plan(seed, tables, step=[2, 1, 2], partial=name == "partial")
    model = random_model(seed, (2, 6, 2) if name == "partial" else (4, 7, 2))
    best = optimum(plan, model, objects)
    layout = geostope.optimize(plan, model, constraints=objects)
    assert layout.value == pytest.approx(best)
    assert layout.upper_bound >= best - 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_pruning_agrees_with_an_unpruned_search(seed, monkeypatch):
    """On tubes too large for brute force, every wall is visited and no lens is solved apart."""
    random = np.random.default_rng(seed)
    across, up = np.arange(60)[:, None], np.arange(8)
    values = np.full((4, 60, 8), -1.0)
    for middle in (10, 24 + seed, 48):
        vein = np.abs(across - middle - random.uniform(-0.8, 0.8) * up) < random.uniform(0.6, 2.5)
        values += vein * random.lognormal(0.8, 0.6, values.shape)
    walls = {"dip": [50, 90], "max_turn": 15, "step": 0.5, "hangingwall_dilution": 0.3}
    rules = [{"name": "max_waste", "max": 0.3}] if seed % 2 else []
    keys = {"length": 4, "height": 8, "width": [2, 5], "pillars": {"width": 2}, "step": [4, 1, 8]}
    plan = value_plan(2, walls, {"gap": 0}, rules, **keys)
    monkeypatch.setattr(tube, "SWEEP_WORK", 1e9)
    pruned = geostope.optimize(plan, value_model(values))

    monkeypatch.setattr(tube, "find_lenses", lambda *_: np.zeros(0, int))
    monkeypatch.setattr(tube, "best_chain", unpruned_chain)
    monkeypatch.setattr(Ground, "margin", lambda self, walls: 60.0)
    assert pruned.value > 0
    assert pruned.value == pytest.approx(geostope.optimize(plan, value_model(values)).value)
    assert pruned.gap == 0


@pytest.mark.parametrize("strike", ["x", 78])
def test_walls_are_never_undervalued_in_a_host_that_is_not_barren(strike):
    """The host reaches far beyond the walls, and walls of any two turns must measure it alike."""
    random = np.random.default_rng(0)
    values = random.uniform(-3, -0.1, (12, 70, 4))
    values[:, 33:37] = 2
    walls = {"dip": [60, 90], "max_turn": 25, "step": 0.25, "footwall_dilution": 0.3}
    plan = value_plan(0, walls, length=4, height=4, width=[2, 5], strike=strike, outside="waste")
    ground = Ground(prepare(plan, value_model(values), geostope.Plugins(installed=False)))
    middle = ground.grid.shape[0] // 2 * ground.grid.step[0]
    ((_, one),) = Section(ground, [Face(middle, 4.0, 3.0, 4.0)]).tubes()
    pairs = random.integers(one.wall_sums[0, 0].size, size=(100_000, 2))
    pairs = pairs[one.fits(pairs) & np.isfinite(one.totals(pairs)[0])][:300]
    excess = (
        one.totals(pairs)[0] - geostope.Stopes.from_corners(ground.grid, one.corners(pairs)).value
    )
    assert len(pairs) == 300
    assert excess.min() > -1e-5
    assert excess.max() < (1e-5 if strike == "x" else 2)


@pytest.mark.parametrize("seed", range(6))
def test_bands_of_turn_rule_out_no_best_stope(seed, monkeypatch):
    """Floors turn by up to 9 steps either way, and stopes may touch. Sweeping needs no bound."""
    walls = {"dip": [0, 50], "step": 0.5, "true_thickness": seed == 5}
    keys = {"orientation": "flat", "length": 4, "width": 4, "height": [1, 2.5], "step": [2, 2, 1]}
    plan, model = value_plan(1, walls, {"gap": 0}, **keys), random_model(seed, (6, 4, 9))
    monkeypatch.setattr(tube, "SWEEP_WORK", 1e9)
    monkeypatch.setattr("geostope.optimizers.slice.face_results.LEAST_BAND_GAIN", -1)
    banded = geostope.optimize(plan, model)
    monkeypatch.setattr(tube, "SWEEP_WORK", -1)
    monkeypatch.setattr("geostope.optimizers.slice.face_results.LEAST_BAND_GAIN", 1)
    assert banded.value == pytest.approx(geostope.optimize(plan, model).value)
    assert banded.gap == 0


@pytest.mark.parametrize("seed", range(6))
def test_visiting_and_sweeping_agree_in_thick_ore(seed, monkeypatch):
    walls = {"dip": [[55, 90], [60, 75]][seed % 2], "max_turn": 35, "step": 0.5}
    walls |= {"hangingwall_dilution": 0.7, "footwall_dilution": 0.2} if seed > 2 else {}
    keys = {"length": 4, "height": 4, "width": [1, 3], "pillars": {"width": seed % 3 / 2}}
    plan, model = value_plan(1, walls, **keys), random_model(seed, (4, 14, 4))
    layouts = []
    for work in (-1, 1e9):
        monkeypatch.setattr(tube, "SWEEP_WORK", work)
        layouts.append(geostope.optimize(plan, model))
    assert layouts[0].value == pytest.approx(layouts[1].value)
    assert layouts[0].gap == layouts[1].gap == 0


def unpruned_chain(buckets, walls, rounding, most_work):
    """Sweep over all walls. Under rules, visit them all, with bounds that rule out nothing."""
    if len(buckets.wall_sums) == 1:
        return sweep_chain(buckets, walls, slots_of(walls), any_width=False)
    bucket_count = len(buckets.middles)
    allowed = np.where(np.isfinite(buckets.by_family), 1e9, -np.inf)
    bounds = ChainBounds(allowed, allowed.max(axis=2), 1e9)
    rights, lefts = (chains.room_for_chains(walls, bucket_count) for _ in range(2))
    end = chains._extend_chains(
        buckets, walls, bounds, 0.0, rounding, np.array([10**15]), rights, lefts
    )
    pairs = chains.trace(rights, lefts, end, buckets.wall_sums.shape[3])
    return pairs, lefts.total[end] if len(pairs) else 0.0


@pytest.mark.parametrize("seed", range(4))
def test_work_that_is_given_up_leaves_a_true_bound(seed, monkeypatch):
    monkeypatch.setattr(chains, "MOST_LOOKS", 3)
    monkeypatch.setattr(tube, "SWEEP_WORK", -1)
    monkeypatch.setattr(tube, "MOST_WORK_FOR_RULES", -1)
    plan = random_plan(6 * seed, [{"name": "head_grade", "field": "AS", "max": 4.5}])
    model = random_model(seed, (4, 10, 3), mean=1)
    best = optimum(plan, model)
    layout = geostope.optimize(plan, model)
    assert 0 < layout.value <= best + 1e-7 <= layout.upper_bound + 2e-7
