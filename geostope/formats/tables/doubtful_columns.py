"""Columns whose names do not settle what they hold.

One may or may not give the blocks' sizes. And a table may give each position twice: along the
model's own axes, and in the world.
"""

import re
from collections.abc import Container, Mapping, Sequence
from itertools import product

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.limits import LARGEST_COORDINATE
from geostope.blocks.messages import dimensions, quoted, rotation_words
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.rotation import angles_of, axes_from
from geostope.errors import listing
from geostope.formats.header import Header
from geostope.formats.tables.column_roles import EAST, INDICES, NORTH, UP, by_plain_name, plain
from geostope.formats.tables.fitting import FREE_FIT
from geostope.formats.tables.lattice import SAME_SIZE, fit_lattice, rounding_of, sample
from geostope.geometry.tolerances import SAME_POSITION

SIZE_WORD = (
    "(sub|parent)?(block|blk|cell)?"
    "(size|siz|sz|dim|dimension|inc|increment|len|length|width|height|extent|delta|step|span|side"
    "|edge|spacing|tam|tama[nñ]h?o|taille|gr(ö|oe)sse|размер)(along|in)?"
)
AXIS_WORDS = ((*EAST, "e"), (*NORTH, "n"), ("rl", "elevation", "elev", "cota", "z"))
"""Words in plain names, which make the name of a size together."""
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


def is_zinc_grade(fields: Mapping[str, Floats], roles: Mapping[str, str]) -> bool:
    """Whether a column ZINC, which is Datamine's name for a block's height, holds the metal.

    It does if XINC and YINC are absent, and it does not fit the even layers that the blocks form.
    """
    dx, dy, dz = (plain(roles.get(role, "")) for role in ("dx", "dy", "dz"))
    if dz != "zinc" or dx == "xinc" or dy == "yinc":
        return False
    values = fields[roles["dz"]]
    if not (values > 0).all():
        return True
    if "z" not in roles or not np.isfinite(fields[roles["z"]]).all():
        return False
    elevations = fields[roles["z"]]
    layers = fit_lattice(elevations, rounding_of(elevations), None)
    if layers is None or layers.off is not None:
        return False
    steps = values / layers.step
    return bool(np.abs(steps - steps.round().clip(min=1)).max() > SAME_SIZE)


def unread_size_warnings(
    fields: Mapping[str, Floats], texts: Container[str], roles: Container[str], sizes: Floats
) -> list[str]:
    """Warn of fields that look like sizes, and that contradict the `sizes` (blocks, 3) as read."""
    numeric = {name: values for name, values in fields.items() if name not in texts}
    suspects: dict[str, int] = {}
    for axis, letter in enumerate("xyz"):
        if f"d{letter}" not in roles:
            named = [name for name in numeric if _is_named_as_size(name, axis)]
            suspects |= dict.fromkeys(named, axis)
    if not any(f"d{letter}" in roles for letter in "xyz"):
        suspects |= _sized_triple(numeric, sizes[0])

    def contradicts(name: str) -> bool:
        values = sample(numeric[name])
        differs = np.abs(values / sample(sizes[:, suspects[name]]) - 1) > SAME_SIZE
        return bool((differs & (values > 0)).any())

    if not any(map(contradicts, suspects)):
        return []
    names = {f"d{'xyz'[axis]}": quoted(name) for name, axis in reversed(suspects.items())}
    example = ", ".join(f"{role} = {name}" for role, name in sorted(names.items()))
    return [
        "Columns that look like the blocks' sizes were read as fields "
        f"({listing(map(quoted, suspects))}), and the blocks as {dimensions(sizes[0])}. If they "
        f"are the sizes, the tonnes are wrong: name them, as in model.columns = {{ {example} }}."
    ]


def _is_named_as_size(name: str, axis: int) -> bool:
    along = f"({'|'.join(AXIS_WORDS[axis])})"
    pattern = f"({SIZE_WORD}{along}|{along}{SIZE_WORD})(m|ft)?"
    letters = re.sub(r"[\W_]", "", name.casefold())
    # "Size (East)" has its axis where others have their unit.
    is_size = any(re.fullmatch(pattern, each) for each in (letters, plain(name)))
    return is_size and plain(name) != "zinc"


def _sized_triple(fields: Mapping[str, Floats], size: Floats) -> dict[str, int]:
    """Return the axis of three fields, such as SX, SY and SZ, whose least values are `size`."""
    by_name = {name.casefold(): name for name in fields}
    triples = [("length", "width", "height"), ("width", "length", "height")]
    for name, letters in product(by_name, ("xyz", "uvw", "ijk")):
        for match in re.finditer(letters[0], name):
            x, y, z = (name[: match.start()] + letter + name[match.end() :] for letter in letters)
            triples.append((x, y, z))
    for triple in triples:
        if not by_name.keys() >= set(triple) or tuple(map(plain, triple)) in INDICES:
            continue
        least = [fields[by_name[name]].min() for name in triple]
        if np.allclose(least, size, rtol=SAME_SIZE):
            return {by_name[name]: axis for axis, name in enumerate(triple)}
    return {}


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
