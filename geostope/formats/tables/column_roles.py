"""Which columns of a table place its blocks.

A role is one of x, y, z (coordinates), dx, dy, dz (sizes) and i, j, k (indices). The names below
are as `plain` gives them, with {} for the axis's letter, and the likeliest come first.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from geostope.blocks.model import PLACE
from geostope.blocks.read_options import Columns
from geostope.errors import InputError, suggest

CENTERS = (
    "{} {}c {}centre {}center {}cen {}cent centroid{} {}centroid centre{} center{} {}world world{} "
    "mid{} {}mid {}coord coord{} {}coordinate {}pos {}loc loc{} {}m {}ft {}utm utm{}"
)
SIZES = (
    "d{} {}inc dim{} {}dim {}size size{} {}siz {}length length{} {}len _{} blocksize{} {}blocksize"
)
EAST = ("east", "easting", "este", "leste", "x")
NORTH = ("north", "northing", "norte", "y")
UP = ("rl", "elevation", "elev", "cota", "z", "altitude", "level")
INDICES = (
    ("i", "j", "k"),
    ("ix", "iy", "iz"),
    ("xind", "yind", "zind"),
    ("xindex", "yindex", "zindex"),
)
UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
WRAPPED = re.compile(r"<(.*)>|\{(.*)\}|\[([^\[\]]*)\]|\(([^()]*)\)")
"""A name that is wholly in brackets."""
FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
"""The ASCII for the wide letters and brackets that East Asian keyboards type."""


def unit_in(name: str) -> str:
    """Return the unit that ends a name such as "Au (g/t)"."""
    stem, unit = _stem_and_unit(name)
    return unit or ("ft" if re.fullmatch(r"[xyz][ _]?ft", stem.casefold()) else "")


def plain(name: str) -> str:
    """Return a name without its case, unit and punctuation.

    A leading underscore stays, as Micromine marks a size with it.
    """
    stem, _ = _stem_and_unit(name)
    return f"_{_letters(stem)}" if stem.startswith("_") else _letters(stem)


def _letters(name: str) -> str:
    return re.sub(r"[\s_.#\"'()\[\]{}<>-]", "", name.casefold())


def _stem_and_unit(name: str) -> tuple[str, str]:
    """Split a name from its unit. The brackets of "[X]", "size(X)" and "X (size)" hold no unit."""
    name = name.translate(FROM_FULL_WIDTH).strip()
    if WRAPPED.fullmatch(name):
        name = name[1:-1].strip()
    match = UNIT.search(name)
    if match is None:
        return name, ""
    inside = match[1].strip()
    forms = f"{SIZES} {CENTERS}" if inside.casefold() in ("x", "y", "z") else SIZES
    letters = _letters(name)
    if any(letters == form.format(axis) for form in forms.split() for axis in "xyz"):
        return name, ""
    return name[: match.start()], inside


def by_plain_name(names: Iterable[str]) -> dict[str, str]:
    """Return the first column that has each plain name."""
    return {plain(name): name for name in reversed(list(names))}


def find_roles(names: Sequence[str], stated: Columns | None) -> dict[str, str]:
    """Return the column of each role: x, y and z, or else i, j and k, and any of the sizes.

    The result is empty if the blocks cannot be placed, or if a stated column is not there.
    """
    found = _stated_roles(names, stated)
    if found is None:
        return {}
    if not found and tuple(names[: len(PLACE)]) == PLACE:
        return {name: name for name in PLACE}
    free = {
        key: name
        for key, name in by_plain_name(names).items()
        if key and name not in found.values()
    }
    position = None
    if found.keys().isdisjoint("ijk"):
        position = _first_complete("xyz", _center_names(free), found, free)
    if position is None and found.keys().isdisjoint("xyz"):
        position = _first_complete("ijk", INDICES, found, free)
    if position is None:
        return {}
    found |= position
    for axis in "xyz":
        keys = [form.format(axis) for form in SIZES.split()]
        keys.append(f"_{plain(found.get(axis, axis))}")
        if plain(found.get("dx", "")) != "xinc":  # ZINC may then be the metal, so it comes last.
            keys.sort(key=lambda key: key == "zinc")
        if name := next((free[key] for key in keys if key in free), None):
            found.setdefault(f"d{axis}", name)
    return found


def _given(stated: Columns | None) -> dict[str, str]:
    return stated.model_dump(exclude_none=True) if stated else {}


def _stated_roles(names: Sequence[str], stated: Columns | None) -> dict[str, str] | None:
    """Return the columns that model.columns names, in any case, or None if one is not there."""
    folded = {name.strip().casefold(): name for name in reversed(names)}
    found = {}
    for role, wanted in _given(stated).items():
        name = wanted if wanted in names else folded.get(wanted.strip().casefold())
        if name is None:
            return None
        if name:
            found[role] = name
    return found


def _center_names(free: Mapping[str, str]) -> list[list[str]]:
    """Return the plain names that x, y and z may have together, the likeliest first."""
    choices = [[form.format(axis) for axis in "xyz"] for form in CENTERS.split()]
    if "xmorig" in free:  # In a Datamine model, X, Y and Z would be other fields.
        choices.insert(0, ["xc", "yc", "zc"])
    compass = [next((word for word in words if word in free), "") for words in (EAST, NORTH, UP)]
    return [*choices, compass]


def _first_complete(
    roles: str, choices: Iterable[Sequence[str]], found: Mapping[str, str], free: Mapping[str, str]
) -> dict[str, str] | None:
    """Return columns for the roles not yet found, from the first choice that has them all."""
    for choice in choices:
        needed = {role: key for role, key in zip(roles, choice, strict=True) if role not in found}
        if all(key in free for key in needed.values()):
            return {role: free[key] for role, key in needed.items()}
    return None


def no_roles(names: Sequence[str], stated: Columns | None) -> InputError:
    """Return the error for a table whose blocks cannot be placed."""
    known = {name.strip().casefold() for name in names}
    for role, name in _given(stated).items():
        if name.strip().casefold() not in known:
            return InputError(
                f'it has no column "{name}" (model.columns.{role}). {suggest(name, names)}'
            )
    shown = ", ".join("".join(filter(str.isprintable, name[:30])) for name in names[:40])
    return InputError(
        f"no columns of block coordinates were recognized among: {shown}. "
        'Name them, as in model.columns = { x = "E", y = "N", z = "RL" }.'
    )
