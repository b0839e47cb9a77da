"""Tables that give each block's position twice: along the model's own axes, and in the world."""

from collections.abc import Mapping, Sequence

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.limits import LARGEST_COORDINATE
from geostope.blocks.messages import quoted, rotation_words
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.rotation import angles_of, axes_from
from geostope.formats.header import Header
from geostope.formats.tables.column_roles import EAST, NORTH, UP, by_plain_name
from geostope.formats.tables.lattice import rounding_of, sample
from geostope.formats.tables.rotation import FREE_FIT
from geostope.geometry.tolerances import SAME_POSITION

WORLD = [
    [form.format(axis) for form in ("{}world", "world{}", "{}global", "global{}")] for axis in "xyz"
]
"""The plain names of each axis that say outright that they are in the world."""

MAP = [
    [f"{axis}utm", f"utm{axis}", *(word for word in words if word != axis)]
    for axis, words in zip("xyz", (EAST, NORTH, UP), strict=True)
]
"""Those that may be. Beside them, x, y and z are as likely to be the mine's own grid."""

SAME_PLACE = 0.011
"""Two positions of a block that are closer than this differ only by rounding."""


def prefer_world_columns(
    fields: Mapping[str, Floats], roles: dict[str, str], header: Header, options: ReadOptions
) -> dict[str, str]:
    """Return the roles, with x, y and z on the world's columns if the table has such a second set.

    The two sets together give the model's rotation, which goes to the header.
    """
    placement = header.placement
    stated = options.columns
    user_chose = options.coordinates == "local" or (stated and (stated.x or stated.y))
    if "x" not in roles or user_chose or placement.axes is not None:
        return roles
    first = [roles[axis] for axis in "xyz"]
    free = [name for name in fields if name not in (*roles.values(), *header.legend.labels)]
    world = _second_set(free, WORLD, first)
    second = world or _second_set(free, MAP, first)
    if second is None:
        return roles
    local_points = np.column_stack([sample(fields[name]) for name in first])
    world_points = np.column_stack([sample(fields[name]) for name in second])
    if not np.nanmax(np.abs(world_points - local_points), initial=0) > SAME_PLACE:
        return roles

    axes = _axes_between(local_points, world_points) if world else None
    if axes is None:
        header.notices.warn(
            f"The blocks were placed by {_names(first)}, but {_names(second)} give other "
            "positions. Say which are right with model.columns."
        )
        return roles
    placement.axes = axes
    placement.origin = None  # Any that the file gave is local too.
    turns = rotation_words(angles_of(axes))
    header.notices.note(
        f"The table has both local and world coordinates. {_names(second)} place the blocks, and "
        f"{_names(first)} show the model's axes: {turns}. model.columns chooses others."
    )
    return roles | dict(zip("xyz", second, strict=True))


def has_second_set(names: Sequence[str]) -> bool:
    """Whether some fields have the names of coordinates that could displace x, y and z."""
    return any(_second_set(names, choices, "xyz") for choices in (WORLD, MAP))


def _names(columns: Sequence[str]) -> str:
    return ", ".join(map(quoted, columns))


def _second_set(
    free: Sequence[str], choices: Sequence[Sequence[str]], first: Sequence[str]
) -> list[str] | None:
    """Return three more columns of coordinates, if any. Both sets may share the elevation."""
    columns = by_plain_name(free)
    east, north, up = ([columns[key] for key in keys if key in columns] for keys in choices)
    if not (east and north):
        return None
    return [east[0], north[0], up[0] if up else first[2]]


def _axes_between(local: Floats, world: Floats) -> Floats | None:
    """Return the axes that turn local points (rows, 3) into the world's, or None if none do."""
    usable = (np.abs(world) <= LARGEST_COORDINATE).all(axis=1)  # The others are refused later.
    if not usable.any():
        return None
    rounding = max(rounding_of(points[usable].ravel()) for points in (local, world))
    local = local[usable] - local[usable].mean(axis=0)
    world = world[usable] - world[usable].mean(axis=0)

    def scatter(axes: Floats) -> float:
        return float(np.sqrt(np.mean((local @ axes - world) ** 2)))

    # The least squares solution for any rotation (Kabsch), and for one about the vertical.
    products = local.T @ world
    left, _, right = np.linalg.svd(products)
    best = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    if scatter(best) > max(rounding, SAME_PLACE):
        return None
    radians = np.arctan2(products[1, 0] - products[0, 1], products[0, 0] + products[1, 1])

    # An upright model, and angles of few decimals, are likelier if they fit about as well.
    allowed = scatter(best) * (1 + FREE_FIT / len(local)) + SAME_POSITION
    for angles in ((np.degrees(radians), 0, 0), angles_of(best)):
        for decimals in range(10):
            axes = axes_from(*np.round(angles, decimals))
            if scatter(axes) <= allowed:
                return axes
    return np.asarray(best)
