"""How much rock each block describes, and what it weighs."""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.model import BlockModel
from geostope.economics.fields import Fields
from geostope.economics.input_warnings import density_warnings, proportion_warnings
from geostope.economics.outliers import find_outliers, typical_rate
from geostope.errors import InputError
from geostope.geometry.tolerances import TINY
from geostope.plan.model_table import DENSITY_UNITS, ModelTable

NO_HOLES = 1e-6
"""Blocks that leave less than this share of their bounding box empty fill it."""


class Mined(NamedTuple):
    """What [[mined]] has made of each piece of a block. All are arrays (blocks,)."""

    volume: Floats
    """m3 of void and backfill."""
    fill: Floats
    """Tonnes of backfill."""
    kept: Floats
    """The share of the whole block's rock that is in the piece, and still in place."""
    described: Floats
    """m3 that the block's fields described before any was mined."""


class Tonnage(NamedTuple):
    """The rock that a model describes, and the density of all other rock."""

    volumes: Floats
    """(blocks,) m3 of each block that its fields describe, or that is mined. The rest is absent."""
    tonnes: Floats
    """(blocks,) tonnes in that volume."""
    absent_density: float
    """t/m3 of absent rock."""
    has_holes: bool
    """Whether some rock within the model's bounding box is absent."""
    mined: Mined | None = None

    def of_blocks(self, blocks: Integers | slice) -> "Tonnage":
        """Return the same for some of the blocks."""
        mined = self.mined and Mined(*(each[blocks] for each in self.mined))
        return self._replace(volumes=self.volumes[blocks], tonnes=self.tonnes[blocks], mined=mined)

    @property
    def rock_tonnes(self) -> Floats:
        """(blocks,) the tonnes without backfill."""
        return self.tonnes if self.mined is None else self.tonnes - self.mined.fill

    def with_fill(self, grades: Floats) -> Floats:
        """Return the grades (blocks,) of rock as those of all tonnes, since backfill has none."""
        if self.mined is None:
            return grades
        shares = np.where(self.mined.fill > 0, self.rock_tonnes / self.tonnes.clip(TINY), 1.0)
        return np.asarray(grades * shares * (self.mined.kept > 0))


def weigh(fields: Fields, table: ModelTable) -> Tonnage:
    """Work out the blocks' tonnes from the [model] table. Remarks go to `fields`."""
    model = fields.model
    volumes = _described_volumes(fields, table)
    low, high = model.bounds
    has_holes = bool(volumes.sum() < (high - low).prod() * (1 - NO_HOLES))
    key = "model.tonnes" if table.tonnes else "model.density"
    given = table.tonnes or table.density
    unit = table.density_unit
    default = table.default_density and float(_in_metric(table.default_density, unit))
    if isinstance(given, str):
        tonnes = _read_tonnes(fields, key, given, volumes, unit)
    else:
        density = float(_in_metric(given or 0.0, unit))
        default = default or density
        tonnes = volumes * density

    if default is None:
        if has_holes or np.isnan(tonnes).any():
            raise InputError(
                f'the model leaves out some rock or some of "{given}", and that rock must pay its '
                f"costs. Add model.default_density, in {unit}."
            )
        default = _mean_density(model, tonnes)
        fields.assumptions.append(
            f"Rock beyond the model was given the model's mean density, {default:.3f} t/m3. "
            "Set model.default_density to choose it."
        )
    tonnes = np.where(np.isnan(tonnes), default * volumes, tonnes)
    fields.warnings += density_warnings(key, tonnes / np.maximum(volumes, TINY), default)
    return Tonnage(volumes, tonnes, default, has_holes)


def _described_volumes(fields: Fields, table: ModelTable) -> Floats:
    if table.proportion is None:
        fields.warnings += proportion_warnings(fields.model)
        return fields.model.volumes
    shares = fields.read_shares("model.proportion", table.proportion, "count as absent rock")
    return shares * fields.model.volumes


def _in_metric(densities: Floats | float, unit: str) -> Floats:
    """Return densities in t/m3. Zero stays air and a blank stays blank, in a tonnage factor too."""
    given = np.asarray(densities, dtype=float)
    if unit == "ft3/st":
        air = np.zeros_like(given)
        return np.asarray(np.divide(DENSITY_UNITS["st/ft3"], given, out=air, where=given != 0))
    return given if unit == "t/m3" else given * DENSITY_UNITS[unit]


def _read_tonnes(fields: Fields, key: str, field: str, volumes: Floats, unit: str) -> Floats:
    """Return each block's tonnes from a field of tonnes or of densities, with NaN for blanks."""
    values = fields.read(key, field, "take model.default_density")
    tonnes = values if key == "model.tonnes" else _in_metric(values, unit) * volumes
    if key == "model.tonnes" and "ft3" in unit:
        fields.warnings.append(
            f'model.tonnes: "{field}" is read as metric tonnes. model.density_unit applies only to '
            "densities."
        )
    tonnes = np.where(volumes > 0, tonnes, 0.0)
    negative = np.count_nonzero(tonnes < 0)
    if negative:
        raise InputError(
            f'{key}: "{field}" is negative in {negative:,} blocks. '
            "Correct them, or list the number that means no data in model.missing."
        )
    weightless = np.count_nonzero((tonnes == 0) & (volumes > 0))
    if weightless:
        fields.warnings.append(
            f'"{field}" is zero in {weightless:,} blocks, which count as air and cost nothing.'
        )
    return tonnes


def _mean_density(model: BlockModel, tonnes: Floats) -> float:
    """Return the t/m3 of the blocks that are neither air nor outliers."""
    outliers = find_outliers(tonnes, model.volumes, typical_rate(tonnes, model.volumes))
    solid = (tonnes > 0) & ~outliers
    return float(tonnes.sum(where=solid) / max(model.volumes[solid].sum(), TINY))
