"""A small orebody, a plan for it, and stopes placed by hand."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.economics.rock import Rock
from geostope.errors import PluginError
from geostope.formats.surfaces.ground import GroundFiles
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.wall_axes import WallAxes
from geostope.plan.schema import Plan
from geostope.plugin_errors import plugin_error
from geostope.stopes.stopes import Stopes

SHAPE = (8, 6, 7)
"""The small model's blocks along x, y and z."""
BLOCK = 5.0
"""Their size in meters."""
BLANK_SHARE = 0.02
"""The chance that a block's grade is blank."""
ROCKS = ("fresh", "oxide", "fault")
REALIZATIONS = 5


def small_model(seed: int = 0) -> BlockModel:
    """Return a gold lens in 8 x 6 x 7 blocks of 5 m, with a top corner absent.

    It reaches from the origin to (40, 30, 35), and strikes east. Its fields are:

    - AU, in g/t, with a few blanks, and its simulations AU_SIM_1 to AU_SIM_5;
    - AS, in ppm, which rises eastward;
    - DENSITY, in t/m3;
    - Q, the rock quality Q', which falls eastward;
    - the category ROCK: "fresh", "oxide" in the top layer, and "fault" in the last section.

    Parameters
    ----------
    seed : int
        Each gives other grades.

    Returns
    -------
    BlockModel

    Examples
    --------
    >>> model = small_model()
    >>> len(model)
    312
    >>> model.bounds.tolist()
    [[0.0, 0.0, 0.0], [40.0, 30.0, 35.0]]
    """
    random = np.random.default_rng(seed)
    indices = np.indices(SHAPE).reshape(3, -1).T
    is_absent = (indices[:, 0] < 2) & (indices[:, 2] >= 5)
    indices = indices[~is_absent]
    i, j, k = indices.T
    count = len(indices)

    off_lens = (j - 1.5 - k / 3) / 1.3
    gold = 6 * np.exp(-(off_lens**2)) * random.lognormal(-0.1, 0.5, count)
    fields = {"AU": np.where(random.random(count) < BLANK_SHARE, np.nan, gold.round(2))}
    for number in range(1, REALIZATIONS + 1):
        fields[f"AU_SIM_{number}"] = (gold * random.lognormal(-0.3, 0.8, count)).round(2)
    fields["AS"] = (100 * (i + 1) * random.uniform(0.5, 1.5, count)).round()
    fields["DENSITY"] = (2.7 + gold / 50).round(2)
    fields["Q"] = (30 / (1 + i) * random.uniform(0.8, 1.2, count)).round(1)
    fields["ROCK"] = np.zeros(count)
    fields["ROCK"][k == SHAPE[2] - 1] = ROCKS.index("oxide")
    fields["ROCK"][i == SHAPE[0] - 1] = ROCKS.index("fault")

    centers = (indices + 0.5) * BLOCK
    return BlockModel(centers, np.full(3, BLOCK), fields, categories={"ROCK": ROCKS}, name="small")


def small_plan(changes: Mapping[str, Any] | None = None) -> Plan:
    """Return a plan for `small_model`, with stopes 10 m long, 5 to 15 m wide and 10 m high.

    Parameters
    ----------
    changes : dict, optional
        Values that replace the plan's, by dotted key.

    Returns
    -------
    Plan

    Examples
    --------
    >>> small_plan({"stopes.height": 15}).stopes.sizes
    ((10.0, 10.0), (5.0, 15.0), (15.0, 15.0))
    """
    gold = {"field": "AU", "unit": "g/t", "price": 2000, "price_unit": "oz", "recovery": 0.9}
    tables = {
        "model": {"density": "DENSITY", "default_density": 2.7},
        "economics": {"mining_cost": 90, "processing_cost": 40, "metals": [gold]},
        "stopes": {"length": 10, "width": [5, 15], "height": 10},
    }
    return Plan.model_validate(tables).changed(changes or {})


def make_stopes(
    lower: ArrayLike,
    sizes: ArrayLike,
    *,
    dip: float = 90.0,
    turn: float = 0.0,
    model: BlockModel | None = None,
    plan: Plan | None = None,
) -> Stopes:
    """Return stopes that strike east, placed by hand.

    Parameters
    ----------
    lower : (3,) or (stopes, 3) array
        The southwest corner of each floor, in meters.
    sizes : (3,) or (stopes, 3) array
        The length, width and height in meters.
    dip : float
        Degrees. Below 90, the roof lies north of the floor.
    turn : float
        Degrees. Above zero, the east end lies north of the west end.
    model : BlockModel, optional
        The rock that they hold. By default, `small_model`.
    plan : Plan, optional
        How that rock is valued. By default, `small_plan`.

    Returns
    -------
    Stopes

    Examples
    --------
    >>> stopes = make_stopes([[10, 5, 0], [20, 5, 0]], [10, 5, 10], dip=45)
    >>> stopes.volume.round(6).tolist()
    [500.0, 500.0]
    >>> stopes.corners[0, [0, 4]].round(6).tolist()  # A corner of the floor, and the one above it.
    [[10.0, 5.0, 0.0], [10.0, 15.0, 10.0]]
    """
    starts = np.asarray(lower, dtype=float).reshape(-1, 3)
    extents = np.asarray(sizes, dtype=float).reshape(-1, 3)
    boxes = box_corners(*np.broadcast_arrays(starts, extents))
    corners = inclined(boxes, lean=np.tan(np.radians(90 - dip)), turn=np.tan(np.radians(turn)))
    plan = plan or small_plan()
    model = small_model() if model is None else model
    rock = Rock.from_plan(model, plan, in_files=GroundFiles(model))
    return Stopes(rock, Frame(), corners, plan.stope_shape(Frame()))


def inclined(boxes: Floats, lean: ArrayLike, turn: ArrayLike, pivot: float = 0.0) -> Floats:
    """Return the corners (stopes, 8, 3) of boxes after both their walls are inclined alike.

    Parameters
    ----------
    boxes : (stopes, 8, 3) array
        Corners in meters.
    lean, turn : float or (stopes,) array
        As `WallAxes` defines them.
    pivot
        The share of its length and height at which a wall stays where it was.
    """
    steep = WallAxes()
    low, high = steep.outlines(boxes)
    length, height = (high - low).T
    # A wall's corners are its floor's start and end, and then its roof's.
    by_turn = np.outer(np.multiply(turn, length), np.array([0, 1, 0, 1]) - pivot)
    by_lean = np.outer(np.multiply(lean, height), np.array([0, 0, 1, 1]) - pivot)
    walls = steep.walls(boxes) + (by_turn + by_lean)[:, None, :]
    return steep.between(low, high, walls)


def require(kept: object, plugin: object, otherwise: str) -> None:
    """Fail unless a promise was kept. `otherwise` ends a sentence that begins with the plugin."""
    if not kept:
        raise plugin_error(plugin, otherwise)


@contextmanager
def checking(case: str) -> Iterator[None]:
    """Turn a plugin's fault into a failed assertion that names the case."""
    try:
        yield
    except PluginError as error:
        raise AssertionError(f"With {case}: {error}") from error
