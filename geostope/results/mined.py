"""What [[mined]] has taken out of the model: its figures, its blocks and its shapes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.depletion import Depletion
from geostope.economics.grades import Grade
from geostope.economics.quantities import FILL, MINED, Quantity
from geostope.economics.rock import Rock
from geostope.geometry.shells import Mesh, Shells
from geostope.plan.mined_table import MinedTable
from geostope.plugins.step import Shapes
from geostope.results.inventory.totals import described
from geostope.stopes.solids import TOTAL_DIGITS, to_digits
from geostope.stopes.stopes import Stopes

MOST_DRAWN = 40_000
"""Triangles. Solids with more in all are simplified for the drawings."""
FEWEST_DRAWN = 24
"""No solid is simplified to fewer."""
HIDDEN = 1e-3
"""A solid that counts for less than this share of its volume lies within others."""
SHARE_DECIMALS = 9
LOOKS = {
    "mined_voids": ("#4d5560", "Openings that are already mined, and hold no rock"),
    "backfill": ("#7d8f3c", "Mined ground that is filled, which costs and has no grade"),
}
"""The name, the color and the description of the shapes of voids, and then of backfill."""
TITLES = {"name": "Name", "volume": "Volume (m3)", "depleted_tonnes": "Tonnes taken out"}


class _Taken(NamedTuple):
    """Arrays (solids,) of what each solid takes, without what a solid that wins over it does."""

    volume: Floats
    absent_tonnes: Floats
    fill_tonnes: Floats
    amounts: Floats
    """(solids, 1 + grades) the tonnes of all rock, and then the tonnes times each grade."""

    @classmethod
    def of(cls, rock: Rock, depletion: Depletion, grades: Sequence[str]) -> "_Taken":
        as_read = rock.as_read
        block = depletion.block[depletion.piece]

        def taken(of_blocks: Floats) -> Floats:
            return depletion.in_each_solid(of_blocks[block] * depletion.taken)

        volume = depletion.in_each_solid(depletion.volume)
        absent = (1 - taken(as_read.volumes) / volume.clip(HIDDEN**3)).round(SHARE_DECIMALS)
        absent *= volume * rock.absent_density
        metals = [taken(as_read.amounts(Quantity("metal", name))) for name in grades]
        amounts = np.column_stack([taken(as_read.tonnes) + absent, *metals])
        return cls(volume, absent, volume * depletion.as_built.density, amounts)

    def total(self, solids: Mask, grades: Mapping[str, Grade]) -> dict[str, Any]:
        """Return the figures of some solids together."""
        volume, absent, fill, amounts = (each[solids].sum(axis=0) for each in self)
        return {
            "solids": int(solids.sum()),
            "volume": float(volume),
            **described(to_digits(amounts, TOTAL_DIGITS), grades),
            "absent_tonnes": float(absent),
            "fill_tonnes": float(fill),
        }


def mined_figures(
    rock: Rock, tables: Sequence[MinedTable], zones: Sequence[Stopes], grades: Mapping[str, Grade]
) -> dict[str, Any] | None:
    """Return the summary's `mined`, from the source's rock and each zone's stopes."""
    if rock.depletion is None:
        return None
    taken = _Taken.of(rock, rock.depletion, list(grades))
    table_of = rock.depletion.as_built.table
    return {
        **taken.total(table_of >= 0, grades),
        "in_stopes": {
            "volume": sum(float(stopes.total(MINED).sum()) for stopes in zones),
            "fill_tonnes": sum(float(stopes.fill_tonnes.sum()) for stopes in zones),
        },
        "tables": [
            {"file": table.surface.name, "density": table.density}
            | taken.total(table_of == number, grades)
            for number, table in enumerate(tables)
        ],
    }


def depleted_fields(rock: Rock) -> dict[str, Floats]:
    """Return what is mined of each block as read (blocks,), and the tonnes that it has now."""
    depletion = rock.depletion
    assert depletion is not None
    is_fill = depletion.as_built.density[depletion.solid] > 0

    def share(of_pairs: Floats) -> Floats:
        return depletion.in_each_block(depletion.in_each_piece(of_pairs)).round(SHARE_DECIMALS)

    return {
        "void_share": share(depletion.taken * ~is_fill),
        "fill_share": share(depletion.taken * is_fill),
        "rock_tonnes": rock.as_read.tonnes * (1 - share(depletion.taken)).clip(0),
        "fill_tonnes": depletion.in_each_block(rock.amounts(FILL)),
    }


def mined_shapes(rock: Rock) -> dict[str, Shapes]:
    """Return the voids and the backfill near the model, with few enough triangles to draw."""
    depletion = rock.depletion
    if depletion is None:
        return {}
    as_built = depletion.as_built
    taken = _Taken.of(rock, depletion, [])
    is_shown = as_built.is_near & (taken.volume > HIDDEN * as_built.solids.volumes())
    share = MOST_DRAWN / max(np.diff(as_built.solids.starts)[is_shown].sum(), 1)
    shapes = {}
    for (name, (color, description)), is_fill in zip(LOOKS.items(), (False, True), strict=True):
        own = is_shown & ((as_built.density > 0) == is_fill)
        if not own.any():
            continue
        solids = as_built.solids.some(own)
        if share < 1:
            solids = _simplified(solids, share)
            description += ". They are simplified for drawing, so take no figures from their shapes"
        table = {
            "name": np.array(as_built.names)[own],
            "volume": taken.volume[own].round(1),
            "depleted_tonnes": taken.amounts[own, 0].round(1),
        }
        looks: dict[str, Any] = {"description": f"{description}.", "color": color, "titles": TITLES}
        shapes[name] = Shapes(solids.triangles, solids.owners(), table, is_backdrop=True, **looks)
    return shapes


def _simplified(solids: Shells, share: float) -> Shells:
    """Return solids of much the same shapes, each with about a share of its triangles."""
    import pyvista

    simple = []
    for points, triangles in Mesh.from_triangles(*solids).pieces():
        kept = max(share, FEWEST_DRAWN / len(triangles))
        if kept < 1:
            origin = points[0]  # VTK may work in single precision.
            surface = pyvista.PolyData.from_regular_faces(points - origin, triangles.tolist())
            surface = surface.decimate(1 - kept, volume_preservation=True)
            if surface.n_cells:
                points, triangles = surface.points + origin, surface.regular_faces
        simple.append(points[triangles])
    return Shells.joined(simple)
