"""Small mines whose plans are random combinations of all the keys. A new key joins in here."""

from types import SimpleNamespace

import numpy as np

import geostope
from geostope.geometry.hexahedra import TRIANGLES, box_corners

BLOCKS = (8, 10, 4)
SIZE = np.array([5, 2.5, 5])
ORIGIN = np.array([4000.0, 9000.0, 300.0])
FOOT = 0.3048


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def __call__(self, chance):
        return self.random.random() < chance

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def some(self, chance, **keys):
        """Return each of some keys, at a chance."""
        return {key: value for key, value in keys.items() if self(chance)}


def random_model(dice):
    """Return two wavy veins that nearly meet. PART cuts the model in two or three anywhere."""
    random = dice.random
    places = np.indices(BLOCKS).reshape(3, -1).T
    centers = (places + 0.5) * SIZE
    x, y, z = centers.T
    wave = y - random.uniform(-0.3, 0.3) * (z - 10) - 2 * np.sin(x / 9 + random.uniform(0, 6))
    in_vein = (np.abs(wave - 7) < 3) | (np.abs(wave - 17) < random.uniform(2, 6))
    gold = np.where(in_vein, 5, 0.4) * random.lognormal(0, 0.4, len(x))
    density = random.uniform(2.5, 3, len(x))
    cuts = dice.pick([x > 20], [y > 12.5], [z > 10], [x > 15, z > 10], [x + y > 30])
    fields = {
        "AU": np.where(random.random(len(x)) < 0.02, np.nan, gold),
        **{f"SIM_{number}": gold * random.lognormal(0, 0.4, len(x)) for number in (1, 2, 3)},
        "AG": gold * random.uniform(2, 9, len(x)),
        "AS": gold * random.uniform(20, 90, len(x)),
        "NSR": 60 * gold - 40,
        "VALUE": (60 * gold - 100) * density * SIZE.prod(),
        "DENSITY": density,
        "TONNES": density * SIZE.prod(),
        "FILL": random.choice([0, 0.5, 1], len(x), p=[0.04, 0.1, 0.86]),
        "COST": 55 + z,
        "RECOVERY": random.uniform(0.8, 0.95, len(x)),
        "CUTOFF": 1.5 + z / 40,
        "CLASS": (x > 25) + (x > 35).astype(float),
        "FAULT": (places[:, 0] == 3) & (places[:, 1] < 4),
        "PART": np.sum(cuts, axis=0),
    }
    kept = in_vein | (random.random(len(x)) > dice.pick(0, 0.3))
    return geostope.BlockModel(
        centers[kept],
        SIZE,
        {name: np.asarray(values, dtype=float)[kept] for name, values in fields.items()},
        frame=geostope.Frame.from_azimuth(dice.pick(90, 90, 35), ORIGIN),
        categories={"CLASS": ("Measured", "Indicated", "Inferred")},
    )


def random_plan(dice, model, folder):
    """Return the tables of a plan with no zones. Its surfaces are written into a folder."""
    economics = random_economics(dice)
    stopes, walls = random_shapes(dice)
    tables = {
        "model": {
            **dice.pick(
                {"density": 2.8, "default_density": 2.7},
                {"density": "DENSITY", "default_density": 2.7},
                {"tonnes": "TONNES", "default_density": 2.7},
                {"density": 12, "density_unit": "ft3/st"},
            ),
            **dice.some(0.3, proportion="FILL"),
        },
        "economics": economics,
        "stopes": stopes,
        "walls": walls,
        "constraints": random_constraints(dice, model, folder, economics),
        "optimizer": {"time_limit": 1},
        "report": dice.some(
            0.4,
            fields={"AS": "ppm"},
            by=dice.pick(["CLASS"], ["zone", "level", "FAULT"]),
            length_unit=dice.pick("ft", "us_ft"),
        ),
    }
    if not (walls.keys() & {"dip", "max_turn"} or stopes.get("partial")) and dice(0.4):
        tables["optimizer"]["name"] = dice.pick("floating", "dia", "exact")
    if model.fields["DENSITY"][0] > 2.8:  # It throws no dice, so each seed keeps its plan.
        tables["steps"] = [{"name": "rank"}]
    if model.fields["DENSITY"][1] > 2.8:
        drive = {"surface": solid(model, folder, "drive", [-3, 5.1, 0], [33, 4.3, 4.5]), **IN_FEET}
        fill = {"surface": solid(model, folder, "fill", [8, 7, 2.2], [9, 11, 9]), **IN_FEET}
        tables["mined"] = [drive, fill | {"density": 1.9}]
    if "cutoff" not in economics and dice(0.3):
        start = dice.pick(
            {"portal": (ORIGIN + np.array([0, 0, 25])).tolist()},
            {"existing": solid(model, folder, "decline", [-9, 0, 15], [4, 4, 4]), **IN_FEET},
        )
        costs = {"ramp_cost": dice.pick(4000, 12000), "drive_cost": dice.pick(1000, 4000)}
        tables["access"] = {**start, **costs, **dice.some(0.3, gradient=6, gap=0, time_limit=1)}
    if "cutoff" not in economics and "orientation" not in stopes:
        tables |= random_drives(Dice(int(1e6 * model.fields["DENSITY"][1])))  # Seeds keep the rest.
    if "cutoff" not in economics:
        tables |= random_schedule(Dice(int(1e6 * model.fields["DENSITY"][3])))
    add_ground(tables, model, folder)
    if "cutoff" not in economics and model.fields["DENSITY"][2] > 2.8:  # With no dice, again.
        economics["cutoff"] = {"field": "AU", "grade": 3}
    tables["report"] |= random_tables(Dice(int(1e6 * model.fields["DENSITY"][-1])))
    return tables


def random_tables(dice):
    classes = dice.pick({"Proven": ["Measured"], "Probable": "Indicated"}, {"Proven": "Indicated"})
    statement = {"field": "CLASS", "classes": classes, **dice.some(0.5, method="majority")}
    grade_tonnage = {"field": dice.pick("AU", "AG", "NSR"), "cutoffs": [2, 5, 20]}
    return dice.some(0.7, statement=statement, grade_tonnage=grade_tonnage) | dice.some(
        0.15, by=["stope", "CLASS"]
    )


def random_schedule(dice):
    schedule = {"ore_tonnes": dice.pick(25000, [0, 9000, 25000]), "discount_rate": 0.1, "gap": 0.05}
    schedule |= dice.some(0.5, development_meters=dice.pick(400, [50, 400]), fixed_cost=[0, 2e5])
    schedule |= dice.some(0.5, period=0.5, direction=dice.pick("up", "down"), time_limit=1)
    return dice.some(0.5, schedule=schedule)


def random_drives(dice):
    drives = {"width": dice.pick(3, 6), "height": dice.pick(4, 11), "cost": 3000}
    drives |= dice.some(0.5, max_gap=20, cutoff={"field": dice.pick("AU", "AG"), "grade": 3})
    return dice.some(0.5, drives=drives)


class Rank(geostope.Step):
    """A plugin's step with a column and a cost, which later steps have to carry along."""

    name = "rank"

    def run(self, layout, search):
        ranks = np.argsort(np.argsort(-layout.stopes.value))
        return geostope.StepResult(columns={"rank": ranks}, cost=layout.tonnes / 100)


PLUGINS = geostope.Plugins(
    [SimpleNamespace(geostope_steps=geostope.hookimpl(lambda: [Rank]))], installed=False
)
IN_FEET = {"element": "solid", "length_unit": "ft"}
"""The keys that read what `solid` writes."""


def solid(model, folder, name, lower, size):
    """Write a box of the model's frame as a surface in feet, and return its path."""
    corners = model.frame.to_world(box_corners(np.array([lower]), np.array([size]))[0]) / FOOT
    lines = ["o solid", *(f"v {x!r} {y!r} {z!r}" for x, y, z in corners.tolist())]
    lines += [f"f {a} {b} {c}" for a, b, c in TRIANGLES + 1]
    path = folder / f"{name}.obj"
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)


def outline(model, folder, name, corners):
    """Write a closed line in the model's frame, in feet, and return the keys that read it."""
    points = model.frame.to_world(np.insert(corners, 2, 0, axis=1)) / FOOT
    lines = ["o solid", *(f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist())]
    lines.append("l " + " ".join(map(str, [*range(1, len(points) + 1), 1])))
    path = folder / f"{name}.obj"
    path.write_text("\n".join(lines), encoding="utf-8")
    return {"outline": str(path), **IN_FEET}


def add_ground(tables, model, folder):
    """Add selections by place, and a royalty. They have their own dice, so seeds keep the rest."""
    dice = Dice(int(model.fields["DENSITY"][1] * 1e9))
    lease = outline(model, folder, "lease", [[-9, -9], [37, -4], [29, 12], [45, 33], [2, 30]])
    pond = outline(model, folder, "pond", [[8, 3], [17, 5], [11, 12]])
    ground = [
        lease | {"side": "outside"},
        pond | {"elevation": [310, 400]},
        pond | {"field": "CLASS", "values": "Measured"},
        {"surface": solid(model, folder, "oxide", [-9, -9, 14], [20, 50, 9]), **IN_FEET},
    ]
    economics = tables["economics"]
    if dice(0.25):
        economics["as_waste"] = [*economics.get("as_waste", []), dice.pick(*ground)]
    if dice(0.25):
        keys = dice.pick(*ground) | dice.some(0.3, tolerance=0.1, standoff=2)
        tables["constraints"].append({"name": "exclude", **keys})
    if economics.keys() & {"metals", "nsr"}:
        economics |= dice.some(0.4, royalty=0.04)


def random_economics(dice):
    gold = {
        **dice.pick({"field": "AU"}, {"field": "AU", "realizations": "SIM_*"}),
        **dice.pick({"price": 2200}, {"basket": {"Au": {"share": 1, "price": 2100}}}),
        "unit": "g/t",
        "price_unit": "oz",
        "recovery": dice.pick(0.9, "RECOVERY"),
        **dice.some(0.3, selling_cost=20, dilution_grade=0.3),
    }
    silver = {"field": "AG", "unit": "g/t", "price": 0.8, "price_unit": "g", "recovery": 0.6}
    source = dice.pick(
        {"metals": [gold]},
        {"metals": [gold, silver]},
        {"nsr": "NSR"},
        {"block_value": "VALUE"},
        {"cutoff": {"field": "AU", "grade": dice.pick(2, "CUTOFF"), "default_grade": 2}},
    )
    economics = source | dice.some(
        0.3,
        dilution=0.1,
        loss=0.08,
        stope_cost=300 if "cutoff" in source else 15000,
        as_waste=[
            dice.pick({"field": "CLASS", "values": "Inferred"}, {"field": "AS", "min": 500}),
            {"field": "DENSITY", "max": 2.52},
        ],
    )
    if "cutoff" in source:
        return economics
    return economics | {
        **dice.pick({"mining_cost": 60}, {"mining_cost": "COST", "default_mining_cost": 70}),
        "processing_cost": 35,
        **dice.some(0.3, currency="USD", default_processing_cost=30),
    }


def random_shapes(dice):
    """Return a [stopes] and a [walls] table that go together."""
    stopes = {"length": 10, "width": dice.pick(5, [2.5, 7.5], [5, 20]), "height": 10}
    stopes |= dice.some(0.3, outside="forbid", step=[5, 2.5, 5])
    stopes |= dice.some(0.25, strike=dice.pick("y", 80, "auto"))
    stopes["pillars"] = dice.some(0.35, length=5, width=dice.pick(2.5, 4), height=5)
    walls = dice.some(0.35, hangingwall_dilution=0.6, footwall_dilution=0.3)
    walls |= dice.some(0.2, hangingwall_side="left")
    kind = dice.pick("boxes", "boxes", "inclined", "inclined", "flat")
    if kind == "flat":
        stopes |= {"orientation": "flat", "width": 10, "height": [2.5, 10]}
        walls |= {"dip": [0, 20], "step": 1.25, **dice.some(0.3, true_thickness=True)}
    elif kind == "inclined":
        walls |= {"dip": [dice.pick(40, 65), 90], "step": 1.25}
        walls |= dice.some(0.4, max_turn=15, hangingwall_dip=[55, 90], footwall_dip=[70, 90])
        walls |= dice.some(0.3, true_thickness=True)
    if kind != "flat":
        stopes |= dice.some(0.35, split=dice.pick(4, 8, 30))
        stopes |= dice.some(0.2, floors=[300, 315] if "height" in stopes["pillars"] else [300, 310])
    if dice(0.12):
        stopes["partial"] = True
    elif kind == "boxes":
        stopes |= dice.some(0.4, length=[5, 15], height=[5, 10])
        stopes["framework"] = dice.pick("grid", "levels", "free")
    # These throw no dice, so that each seed keeps the rest of its plan.
    elif kind == "inclined" and walls["dip"][0] == 65:
        stopes |= {"framework": "levels", "length": [10, 20]}
    if "partial" not in stopes and "step" in stopes and stopes["height"] != [5, 10]:
        stopes["partial"] = "infill"
    if dice.random.spawn(1)[0].random() < 0.25:  # Dice of its own, so each seed keeps its plan.
        stopes["section_through"] = [4011.3, 8900]
        if "step" in stopes and stopes["pillars"].get("width") == 4:
            del stopes["step"]  # It would round the rib between flat stopes.
    if not {"length", "width" if kind == "flat" else "height"} <= stopes["pillars"].keys():
        walls |= dice.some(0.3, smooth=dice.pick(1.5, 3))
    return stopes, walls


def random_constraints(dice, model, folder, economics):
    ground = dice.pick(
        {"field": "FAULT", "values": 1},
        {"field": "AS", "min": 650, "max": 1e6},
        {"absent": True},
        {"surface": solid(model, folder, "void", [12, 4, 3], [5, 4, 4]), **IN_FEET},
        {"surface": solid(model, folder, "pit", [-9, -9, 17], [30, 50, 9]), "side": "above"}
        | IN_FEET,
    )
    has_risk = "realizations" in economics.get("metals", [{}])[0]
    tables = dice.some(
        0.14,
        exclude=ground | dice.some(0.4, tolerance=0.1, standoff=2),
        head_grade=dice.pick({"field": "AU", "min": 3.5}, {"field": "AS", "max": 260}),
        blend=dice.pick({"field": "AU", "min": 4}, {"field": "AS", "min": 50, "max": 230}),
        max_tonnes={"max": 12000},
        max_waste={"max": 0.3},
        min_value={"min": 500 if "cutoff" in economics else 50000},
        elevation={"min": 302, "max": 330},
        hydraulic_radius=dice.pick({"max": 2.9}, dict.fromkeys(FACES, 3)),
        confidence={"min": 0.6},
    )
    tables |= dice.some(0.15, exclude=ground)
    if not has_risk:
        tables.pop("confidence", None)
    return [{"name": name, **keys} for name, keys in tables.items()]


FACES = ("hangingwall", "footwall", "roof", "ends")


def equal_zones(model):
    """Return zones that cut a model into its parts, and change nothing else."""
    parts = np.unique(model.fields["PART"]).tolist()
    return [{"name": f"Part {part:g}", "field": "PART", "values": [part]} for part in parts]


def random_zones(dice, model, folder, tables):
    """Return zones with settings of their own, which may share blocks or leave some out."""
    zones = equal_zones(model)
    zones[-1] = dice.pick(
        zones[-1],
        {"name": "Rest", "field": "PART", "min": 0, "max": 9},
        {"name": "Süd", "surface": solid(model, folder, "zone", [9, 9, 0], [30, 20, 20])} | IN_FEET,
    )
    for zone in zones:
        if dice(0.6):
            stopes, walls = random_shapes(dice)
            # All of the plan's shapes go, since those of the zone were drawn without them.
            pillars = dict.fromkeys(("length", "width", "height"), 0) | stopes["pillars"]
            zone["stopes"] = dict.fromkeys(tables["stopes"], False) | stopes | {"pillars": pillars}
            zone["walls"] = dict.fromkeys(tables["walls"], False) | walls
            tables["optimizer"].pop("name", None)
            if "orientation" in stopes:
                tables.pop("drives", None)
        zone["economics"] = dice.some(0.3, loss=0.15, dilution=0.2, as_waste=False)
        zone |= dice.some(0.2, constraints=[{"name": "max_tonnes", "max": 6000}])
    # These dice come last, so seeds keep the rest.
    if dice(0.3):
        east = outline(model, folder, "east", [[12, -9], [50, -9], [50, 40], [26, 40]])
        zones[0] |= dice.pick({"elevation": [300, 315]}, east, east | {"side": "outside"})
    chance = dice.pick(0, 0.5, 1)
    for zone in zones:
        zone |= dice.some(chance, earns="all")
    return zones
