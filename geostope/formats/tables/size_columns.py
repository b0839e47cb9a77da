"""Columns that may or may not hold the blocks' sizes, whatever their names say."""

import re
from collections.abc import Container, Mapping
from itertools import product

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.messages import dimensions, quoted
from geostope.errors import listing
from geostope.formats.tables.column_roles import EAST, INDICES, NORTH, plain
from geostope.formats.tables.lattice import SAME_SIZE, fit_lattice, rounding_of, sample

SIZE_WORD = (
    "(sub|parent)?(block|blk|cell)?"
    "(size|siz|sz|dim|dimension|inc|increment|len|length|width|height|extent|delta|step|span|side"
    "|edge|spacing|tam|tama[nñ]h?o|taille|gr(ö|oe)sse|размер)(along|in)?"
)
AXIS_WORDS = ((*EAST, "e"), (*NORTH, "n"), ("rl", "elevation", "elev", "cota", "z"))
"""Words in plain names, which make the name of a size together."""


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
