"""The grid that a Datamine model repeats in every row."""

from collections.abc import Mapping, Sequence

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.limits import LARGEST_COORDINATE
from geostope.blocks.messages import dimensions
from geostope.blocks.rotation import turned
from geostope.errors import InputError
from geostope.formats.header import Header
from geostope.formats.tables.column_roles import plain
from geostope.formats.tables.lattice import plainest_between

NEARLY_HALF = 0.499
"""From a block's center to just inside its face, in sizes, which allows for rounding."""


def read_datamine(
    fields: Mapping[str, Floats], roles: Mapping[str, str], header: Header, *, infer_parent: bool
) -> None:
    """Take the origin, rotation and parent block into the header, if the table is Datamine's."""
    if plain(roles.get("x", "")) != "xc":
        return
    labels = header.legend.labels
    columns = {plain(name): values for name, values in fields.items() if name not in labels}
    if "xmorig" in columns:
        header.placement.origin = _constants(columns, ("xmorig", "ymorig", "zmorig"))
    corner = header.placement.origin
    _read_rotation(columns, corner, header)

    counts = _constants(columns, ("nx", "ny", "nz"))
    if not infer_parent or corner is None or counts is None or counts.min() < 1:
        return
    if "ijk" not in columns or not roles.keys() >= {"dx", "dy", "dz"}:
        return
    size = [
        _parent_size(fields[roles[axis]] - start, fields[roles[f"d{axis}"]], parents)
        for axis, start, parents in zip(
            "xyz", corner, _parents(columns["ijk"], counts), strict=True
        )
    ]
    if np.min(size) > 0:
        header.placement.block_size = np.array(size)
        header.notices.note(f"The parent block was inferred from IJK: {dimensions(size)}.")


def _constants(columns: Mapping[str, Floats], names: Sequence[str]) -> Floats | None:
    """Return the one value of each of some columns, or None if any is absent. No data gives 0."""
    if not all(name in columns for name in names):
        return None
    for name in names:
        if not np.array_equal(columns[name].min(), columns[name].max(), equal_nan=True):
            raise InputError(
                f"the column {name.upper()} differs from row to row, so the rows are of several "
                "Datamine models. Put them on one prototype, and export that."
            )
    values = np.array([columns[name][0] for name in names])
    return np.where(np.abs(values) < LARGEST_COORDINATE, values, 0.0)


def _read_rotation(columns: Mapping[str, Floats], corner: Floats | None, header: Header) -> None:
    """Take the turns of a rotated model. Its local `corner` lies at X0, Y0, Z0 in the world."""
    numbers = [number for number in "123" if f"angle{number}" in columns]
    angles = _constants(columns, [f"angle{number}" for number in numbers])
    assert angles is not None
    pivot = _constants(columns, ("x0", "y0", "z0"))
    is_moved = bool(numbers) and pivot is not None and pivot.any()
    if not (angles.any() or is_moved):
        return
    about = _constants(columns, [f"rotaxis{number}" for number in numbers])
    if about is None or pivot is None or not np.isin(about, range(4)).all():
        raise InputError(
            "it has the ANGLE columns of a rotated Datamine model, but no usable ROTAXIS, X0, Y0 "
            "and Z0. Export all columns, or state model.rotation, model.origin and "
            'model.coordinates = "local".'
        )
    # Datamine counts the axes from 1, and writes 0 for no turn.
    turns = [(int(axis) - 1, angle) for axis, angle in zip(about, angles, strict=True) if axis]
    header.placement.axes = turned(turns)
    header.placement.origin = pivot
    header.placement.local_origin = np.zeros(3) if corner is None else corner
    header.notices.note(
        "This is a rotated Datamine model: XC, YC and ZC were read as local, and placed by X0, Y0, "
        'Z0 and the ANGLE columns. model.coordinates = "world" says that they are not.'
    )


def _parents(ijk: Floats, counts: Floats) -> list[Floats]:
    """Return each block's parent along each axis. IJK numbers the parents with z fastest."""
    _, north, up = counts
    with np.errstate(invalid="ignore"):
        return [ijk // (north * up), ijk // up % north, ijk % up]


def _parent_size(centers: Floats, sizes: Floats, parents: Floats) -> float:
    """Return the size that puts every block in the parent that it names, or zero if none does."""
    if not (parents >= 0).all():
        return 0.0
    tops = centers + NEARLY_HALF * sizes
    bottoms = centers - NEARLY_HALF * sizes
    least = (tops / (parents + 1)).max()
    most = (bottoms[parents > 0] / parents[parents > 0]).min(initial=np.inf)
    if least <= sizes.max() <= most:
        return float(sizes.max())
    return plainest_between(float(least), float(most)) if least <= most < np.inf else 0.0
