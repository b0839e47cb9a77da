"""The entrance that a plan names, and warnings that it may be misplaced."""

import numpy as np

from geostope.blocks.conversion import METERS, unit_warnings, was_in_feet
from geostope.blocks.model import BlockModel
from geostope.plan.access_table import AccessTable
from geostope.plugins.registry import Plugins
from geostope.steps.access.entrance import Entrance

IF_NO_UNIT = 'Say which it is in, with access.length_unit = "ft" or "m".'
FAR = 2000.0
"""Meters. A portal may well be this far from a small, deep model."""


def read_entrance(
    table: AccessTable, model: BlockModel, plugins: Plugins | None = None
) -> tuple[Entrance, list[str]]:
    """Return the portal or the existing development, and log and return warnings about it.

    Parameters
    ----------
    table : AccessTable
    model : BlockModel
        The entrance should be near it, and in its unit.
    plugins : Plugins, optional
        The readers to choose from. By default, the built-in and the installed ones.

    Returns
    -------
    entrance : Entrance
    warnings : list of str
    """
    if table.existing is None:
        assert table.portal is not None
        entrance = Entrance.at(table.portal)
        warnings = _distance_warnings("access.portal", entrance, model)
        return entrance, [*warnings, *_feet_warnings(table.portal, model)]

    from geostope.formats.surfaces.reading import read_open_shapes

    name = table.existing.name
    drives = read_open_shapes(
        table.existing,
        table.element,
        length_unit=table.length_unit,
        plugins=plugins,
        with_lines=True,
    )
    entrance = Entrance(drives.segments, drives.triangles)
    warnings = _distance_warnings(name, entrance, model)
    warnings += unit_warnings(name, drives.unit, model, IF_NO_UNIT)
    return entrance, [*drives.warnings, *warnings]


def _distance_warnings(name: str, entrance: Entrance, model: BlockModel) -> list[str]:
    """Warn if the entrance is farther from the model than `FAR` and than the model's own size."""
    low, high = model.bounds
    distance = _distance(entrance, model)
    if distance <= max(FAR, float(np.linalg.norm(high - low))):
        return []
    x, y, z = model.frame.to_world((low + high) / 2)
    return [
        f"{name} is {distance:,.0f} m from the model, whose center is at "
        f"[{x:.0f}, {y:.0f}, {z:.0f}] in meters. Check that the two share a coordinate system "
        "and a unit."
    ]


def _feet_warnings(portal: tuple[float, float, float], model: BlockModel) -> list[str]:
    """Warn if a model was in feet, and its portal would be nearer to it in feet too."""
    if not was_in_feet(model):
        return []
    x, y, z = (each * METERS["ft"] for each in portal)
    distance = _distance(Entrance.at(portal), model)
    if _distance(Entrance.at((x, y, z)), model) >= distance:
        return []
    return [
        f"access.portal is in meters, and is {distance:,.0f} m from the model, which was converted "
        f"from feet. If it was meant in feet, write [{x:.1f}, {y:.1f}, {z:.1f}]."
    ]


def _distance(entrance: Entrance, model: BlockModel) -> float:
    """Return the meters between the model's box and the box of the entrance's nearest piece."""
    corners = model.frame.to_local(entrance.pieces)
    low, high = model.bounds
    outside = np.maximum(low - corners.max(axis=1), corners.min(axis=1) - high).clip(0)
    return float(np.linalg.norm(outside, axis=1).min())
