"""A mine with drives that is small enough to work out by hand, and stopes placed at will."""

import numpy as np

import geostope
from geostope.geometry.hexahedra import TRIANGLES, box_corners
from tests.layouts import write_obj

DRIVES = {"width": 4, "height": 5, "cost": 1000, "max_gap": 20}
GOLD = [[20, 12], [10, 0], [3, 0], [0, 0], [15, 0], [4, 0], [9, 0]]
"""g/t in blocks of 10 m and 2,000 t: seven along strike, on two levels."""


def worked_model(**fields):
    edges = [np.arange(count + 1) * 10.0 for count in (7, 1, 2)]
    fields = {name: np.reshape(each, (7, 1, 2)) for name, each in {"AU": GOLD, **fields}.items()}
    return geostope.BlockModel.from_edges(edges, fields)


def worked_plan(changes=None):
    """A gram in the mill earns 10. A stope delivers 0.99 t for each tonne, of which 0.9 is ore."""
    gold = {"field": "AU", "unit": "g/t", "price": 12.5, "price_unit": "g", "recovery": 0.8}
    costs = {"mining_cost": 50, "processing_cost": 20, "stope_cost": 1000}
    plan = geostope.Plan(
        model={"density": 2},
        economics={"metals": [gold], "dilution": 0.1, "loss": 0.1, **costs},
        stopes={"length": 10, "width": 10, "height": 10, "step": [10, 10, 10]},
        drives=DRIVES,
    )
    return plan.changed(changes or {})


def worked_layout(changes=None, model=None, **more):
    return geostope.optimize(worked_plan(changes), model or worked_model(), **more)


def by_name(table, column):
    return dict(zip(table["name"].tolist(), table[column].tolist(), strict=True))


def placed(folder, boxes, changes=None, corners=None):
    """Return the layout of some boxes, each (x, y, z, length, width, height), in even rock."""
    if corners is None:
        corners = box_corners(*np.hsplit(np.array(boxes, dtype=float), 2))
    solids = {f"s{number}": (each, TRIANGLES) for number, each in enumerate(corners)}
    path = write_obj(folder / "stopes.obj", **solids)
    edges = [np.arange(0, 201, 10.0), np.arange(-20, 61, 10.0), np.arange(0, 41, 10.0)]
    model = geostope.BlockModel.from_edges(edges, {"AU": np.full((20, 8, 4), 20.0)})
    return geostope.read_layout(path, worked_plan(changes), model)
