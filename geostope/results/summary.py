"""A layout's totals, its search and its plan, as plain data."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from geostope.economics.grades import Grade
from geostope.geometry.wall_axes import LEFT
from geostope.options import Options
from geostope.plugin_errors import name_of
from geostope.results.figures import DESIGN_UNIT, Design, LayoutFigures, unlike_any
from geostope.results.inventory.statement import statement_table
from geostope.results.inventory.totals import delivered, dilution_shares, mean_grades, money
from geostope.results.plan_files import describe_files
from geostope.results.table import records
from geostope.stopes.own_ground import OwnGround

FORMAT_VERSION = 1


def summarize(layout: LayoutFigures, folder: Path | None = None) -> dict[str, Any]:
    """Return what summary.json holds, when it is written into `folder`."""
    rocks = [zone.rock for zone in layout.zone_stopes]
    summary = {
        "format_version": FORMAT_VERSION,
        "optimizer": layout.optimizer,
        "status": layout.status,
        "value": layout.value,
        "net_value": layout.net_value,
        "costs": layout.costs,
        "development_value": layout.development_value,
        "upper_bound": layout.upper_bound,
        "gap": layout.gap,
        "design": _design(layout.design),
        "stopes": len(layout.stopes),
        "tonnes": layout.tonnes,
        "recovered_tonnes": sum(
            float(zone.tonnes.sum()) * (1 - zone.rock.economics.loss) for zone in layout.zone_stopes
        ),
        "absent_tonnes": layout.absent_tonnes,
        "grades": layout.grades,
        "delivered": deepcopy(layout.delivered),
        "statement": records(statement_table(layout)) if layout.plan.report.statement else None,
        **money(layout.zone_stopes),
        "dilution": dilution_shares(layout.reconciliation),
        "reconciliation": deepcopy(layout.reconciliation),
        "mined": deepcopy(layout.mined),
        "units": _units(layout),
        "break_even": _extremes(min, [rock.break_even for rock in rocks]),
        "highest_break_even": _extremes(max, [rock.highest_break_even for rock in rocks]),
        "undiluted": _undiluted(layout),
        "risk": _risk(layout),
        "finishing": [step.to_table() for step in layout.finishing],
        # No shape tells a cut from the wall between two stopes that touch.
        "cuts": layout.numbers[layout.stopes.cuts[:, LEFT]].tolist(),
        "access": None,
        "drives": None,
        "schedule": None,
        "zones": [_zone(part, layout.reported) for part in layout.by_zone.values()],
        "seconds": layout.seconds,
        "step": layout.grid.step.tolist(),
        "model": _model(layout),
        "warnings": list(layout.warnings),
        "details": dict(layout.details),
        "history": [point._asdict() for point in layout.history],
        "files": describe_files(layout, folder),
        "plan": plan_table(layout),
    }
    for step, result in layout.results:
        if result.summary:
            taken = [key for key in summary if key not in ("access", "drives", "schedule")]
            summary[unlike_any(name_of(step), taken)] = deepcopy(dict(result.summary))
    return summary


def plan_table(layout: LayoutFigures) -> dict[str, Any]:
    """Return the plan with its defaults filled in, and with the constraints and steps that ran."""
    plan = layout.plan.to_table()
    # One zone's own layout has the rule of its class, which no plan can name.
    plan["constraints"] = _tables(
        [at for at in layout.constraints if not isinstance(at, OwnGround)]
    )
    plan["steps"] = _tables(layout.listed_steps)
    if not layout.by_zone:  # Else each zone has its own default.
        plan["stopes"]["framework"] = layout.plan.framework
    for table, constraints in zip(plan["zones"], layout.zone_constraints, strict=False):
        table["constraints"] = _tables(constraints)
    return plan


def _tables(parts: Sequence[Options]) -> list[dict[str, Any]]:
    return [
        {"name": name_of(each), **each.model_dump(mode="json", exclude_none=True, fallback=repr)}
        for each in parts
    ]


def _zone(part: LayoutFigures, grades: Mapping[str, Grade]) -> dict[str, Any]:
    """Return the figures of one zone's layout, with the whole layout's grades and their units."""
    return {
        "name": part.zone,
        "strike": part.strike,
        "optimizer": part.optimizer,
        "status": part.status,
        "value": part.value,
        "upper_bound": part.upper_bound,
        "gap": part.gap,
        "design": _design(part.design),
        "stopes": len(part.stopes),
        "tonnes": part.tonnes,
        "grades": mean_grades([part.stopes], grades),
        "delivered": delivered(part.milled, grades),
        **money(part.zone_stopes),
        "break_even": part.grid.rock.break_even,
        "finishing": [step.to_table() for step in part.finishing],
        "seconds": part.seconds,
        "step": part.grid.step.tolist(),
        "details": dict(part.details),
        "numbers": part.numbers.tolist(),
    }


def _design(design: Design | None) -> dict[str, Any] | None:
    """Return what a search on a cut-off found, apart from all that is in money."""
    if design is None:
        return None
    return {
        "value": design.value,
        "upper_bound": design.upper_bound,
        "gap": design.gap,
        "unit": DESIGN_UNIT,
        "history": [point._asdict() for point in design.history],
    }


def _extremes(
    pick: Callable[[list[float]], float], each_zones: Sequence[Mapping[str, float]]
) -> dict[str, float]:
    """Return the least or the greatest that any zone has of each named figure."""
    names = dict.fromkeys(name for own in each_zones for name in own)
    return {name: pick([own[name] for own in each_zones if name in own]) for name in names}


def _undiluted(layout: LayoutFigures) -> dict[str, Any]:
    """Return the tonnes and grades of the stopes as designed, before overbreak."""
    designed = [zone.undiluted for zone in layout.zone_stopes]
    if designed == layout.zone_stopes:
        return {"tonnes": layout.tonnes, "grades": layout.grades}
    tonnes = sum(float(stopes.tonnes.sum()) for stopes in designed)
    return {"tonnes": tonnes, "grades": mean_grades(designed, layout.grades)}


def _units(layout: LayoutFigures) -> dict[str, Any]:
    """Return the units of the value, the grades and their metal. One that is not known is empty."""
    return {
        "value": layout.value_unit,
        "grades": {name: grade.unit for name, grade in layout.reported.items()},
        "metal": {name: grade.metal_unit for name, grade in layout.reported.items()},
    }


def _risk(layout: LayoutFigures) -> dict[str, Any] | None:
    """Return the spread of the value over the simulated orebodies, if there are any."""
    rock, *others = (zone.rock for zone in layout.zone_stopes)
    if not rock.realizations or any(each.realizations != rock.realizations for each in others):
        return None
    totals = layout.stopes.simulated_values.sum(axis=0)
    p10, p50, p90 = np.percentile(totals, [10, 50, 90]).tolist()
    return {
        "realizations": rock.realizations,
        "fields": rock.simulated,
        "p10": p10,
        "p50": p50,
        "p90": p90,
    }


def _model(layout: LayoutFigures) -> dict[str, Any]:
    """Return the totals of the source blocks, and what identifies them."""
    rocks = [zone.rock for zone in layout.zone_stopes]
    return {
        "name": layout.model.name,
        "blocks": len(layout.model),
        "tonnes": float(layout.grid.rock.source.as_read.tonnes.sum()),
        "positive_value": _positive_value(layout),
        "missing": {name: count for each in rocks for name, count in each.missing.items()},
        "notes": list(layout.model.notes),
        "checksum": layout.model.checksum,
    }


def _positive_value(layout: LayoutFigures) -> float:
    """Return the value of all blocks that pay, each in that of its zones where it pays most.

    A block in no zone is valued by the plan's own economics. What a class of ground takes of other
    blocks counts at that class's value where that is more, so that no layout is worth over this.
    """
    source = layout.grid.rock.source
    best = np.where(source.on_pieces(layout.unzoned_blocks), source.value.clip(0), 0.0)
    for zone in layout.zone_stopes:
        rock = zone.rock
        counted = True if rock.zoned is None else rock.own
        best[rock.blocks] = np.maximum(best[rock.blocks], np.where(counted, rock.value, 0.0))
    total = float(best.sum())
    for zone in layout.zone_stopes:
        if zone.rock.zoned is not None:
            _, block, share = zone.block_overlaps
            total += (zone.rock.value[block] - best[zone.rock.in_source(block)]).clip(0) @ share
    return float(total)
