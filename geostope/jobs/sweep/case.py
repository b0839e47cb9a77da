"""One case of a sweep, packed so that it can run on a machine that shares no disk with ours."""

import hashlib
import json
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from importlib import metadata
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import geostope
from geostope.blocks.model import BlockModel
from geostope.errors import InputError, warnings_held_back
from geostope.formats.layouts.stope_table import RUN_FILES
from geostope.jobs.optimize import prepare, solve
from geostope.machine.memory import OUT_OF_MEMORY, is_out_of_memory
from geostope.mine.solving import solve_mine, zone_optimizers
from geostope.mine.zones import prepare_mine
from geostope.options import Options
from geostope.plan.schema import Plan, apply_changes
from geostope.plugin_errors import package_of
from geostope.plugins.registry import Plugins
from geostope.plugins.writing import write_files
from geostope.results.layout import Layout
from geostope.results.plan_files import leaves
from geostope.stopes.constraint import Constraint

Plugin = TypeVar("Plugin", bound=Options)

NAME_LENGTH = 16
"""The hexadecimal digits of a case's name."""


class Outcome(NamedTuple):
    """A case's result files, or why there are none."""

    files: Mapping[str, bytes]
    error: str = ""


@dataclass(frozen=True)
class Case:
    """All that a worker needs to run a plan, but for the model.

    Attributes
    ----------
    table : dict
        The plan as plain data.
    attachments : dict
        The name and content of each file that a plugin's option names, by "<place>.<option>".
        The places count the plan's constraints and then its optimizer. The files of zones and of
        access are under their dotted keys.
    versions : dict
        The versions of geostope and of the packages whose plugins the plan uses.
    """

    table: dict[str, Any]
    attachments: dict[str, tuple[str, bytes]]
    versions: dict[str, str]

    @classmethod
    def pack(cls, plan: Plan, plugins: Plugins) -> "Case":
        """Check a plan's constraints and optimizer, and gather what they need."""
        used: list[Options] = [*plugins.constraints_for(plan), plugins.optimizer_for(plan)]
        table = plan.model_dump(mode="json", exclude_unset=True)
        stated_options = [*table.get("constraints", ()), table.get("optimizer", {})]
        attachments = {}
        for place, (plugin, stated) in enumerate(zip(used, stated_options, strict=True)):
            for option, path in _file_options(plugin).items():
                attachments[f"{place}.{option}"] = (path.name, _read_attachment(path, plan))
                if option in stated:
                    stated[option] = str(path)  # The table travels without the plan's folder.
        of_zones = _zone_constraints(plan, plugins)
        for key, path in _mine_files(plan, of_zones).items():
            attachments[key] = (path.name, _read_attachment(path, plan))
            apply_changes(table, {key: str(path)})
        return cls(table, attachments, _versions([*used, *chain(*of_zones)]))

    def name(self, model: BlockModel) -> str:
        """Return a name that changes with anything that could change the result.

        The versions count, so that numbers which a release has corrected are never reused.
        """
        table = {**self.table, "model": {**self.table["model"], "path": None, "mesh": None}}
        contents = {
            key: hashlib.sha256(content).hexdigest()
            for key, (_, content) in self.attachments.items()
        }
        inputs = [table, contents, self.versions, model.checksum, model.block_size.tolist()]
        text = json.dumps(inputs, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:NAME_LENGTH]


def run_case(case: Case, model: BlockModel) -> Outcome:
    """Optimize one case. A failure is an outcome too, so that the other cases go on."""
    try:
        with warnings_held_back(), TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            return Outcome(_optimize(case, model, Path(scratch)))
    except Exception as error:
        if is_out_of_memory(error):
            return Outcome({}, OUT_OF_MEMORY)
        if isinstance(error, InputError):
            return Outcome({}, str(error))
        return Outcome({}, f"{type(error).__name__}: {error}")


def _optimize(case: Case, model: BlockModel, scratch: Path) -> dict[str, bytes]:
    """Unpack a case into a scratch folder, search, and return the result files by name."""
    plan = Plan.model_validate(case.table)
    plugins = Plugins()
    constraints = plugins.constraints_for(plan)
    optimizer = plugins.optimizer_for(plan)
    of_zones = _zone_constraints(plan, plugins)
    versions = _versions([*constraints, optimizer, *chain(*of_zones)])
    if versions != case.versions:
        raise InputError(
            f"The worker has {versions}, and the sweep {case.versions}. Install the same on both."
        )

    local_constraints = [
        _with_local_files(constraint, place, case, scratch)
        for place, constraint in enumerate(constraints)
    ]
    local_optimizer = _with_local_files(optimizer, len(constraints), case, scratch)
    copies = {key: str(_unpacked(key, case, scratch)) for key in _mine_files(plan, of_zones)}
    local_plan = plan.changed({**copies, "constraints": []})
    if plan.zones:
        named = local_optimizer if plan.optimizer.name else None
        optimizers = zone_optimizers(local_plan, plugins, named)
        layout = solve_mine(prepare_mine(local_plan, model, plugins, local_constraints), optimizers)
    else:
        problem = prepare(local_plan, model, plugins, local_constraints)
        layout = solve(problem, local_optimizer, plugins)
    if layout.status == "interrupted":
        raise InputError("The case was interrupted.")

    # The stored plan must name the user's files, not the copies in the scratch folder.
    layout = _with_users_files(replace(layout, constraints=constraints), plan, of_zones)
    folder = scratch / "results"
    write_files(folder, [(name, layout.for_writers) for name in RUN_FILES], [], plugins)
    return {name: (folder / name).read_bytes() for name in RUN_FILES}


def _with_local_files(plugin: Plugin, place: int, case: Case, scratch: Path) -> Plugin:
    """Write a plugin's attachments into the scratch folder, and return a copy that reads those."""
    copies = {key: _unpacked(f"{place}.{key}", case, scratch) for key in _file_options(plugin)}
    return plugin.model_copy(update=copies)


def _unpacked(key: str, case: Case, scratch: Path) -> Path:
    """Write one attachment into a folder of its own, so that it keeps its name."""
    name, content = case.attachments[key]
    (scratch / key).mkdir()
    (scratch / key / name).write_bytes(content)
    return scratch / key / name


def _zone_constraints(plan: Plan, plugins: Plugins) -> list[list[Constraint]]:
    return [plugins.constraints_for(plan.zone_plan(zone)) for zone in plan.zones]


def _mine_files(plan: Plan, of_zones: list[list[Constraint]]) -> dict[str, Path]:
    """Return the files of the zones, of their constraints and of the access, by dotted key."""
    zones = [
        {"surface": zone.surface, "constraints": list(map(_file_options, constraints))}
        for zone, constraints in zip(plan.zones, of_zones, strict=True)
    ]
    tables = {"zones": zones, "access": plan.access}
    return {key: value for key, value in leaves(tables) if isinstance(value, Path)}


def _with_users_files(layout: Layout, plan: Plan, of_zones: list[list[Constraint]]) -> Layout:
    """Return a layout whose zones and access name the files that a plan does."""
    zones = tuple(
        solved.model_copy(update={"surface": given.surface})
        for solved, given in zip(layout.plan.zones, plan.zones, strict=True)
    )
    grid = copy(layout.grid)
    grid.plan = layout.plan.model_copy(update={"zones": zones, "access": plan.access})
    by_zone = {
        part.zone: replace(part, constraints=[*own, *part.constraints[len(own) :]])
        for part, own in zip(layout.by_zone.values(), of_zones, strict=True)
    }
    return replace(layout, grid=grid, by_zone=by_zone)


def _file_options(plugin: Options) -> dict[str, Path]:
    return {option: value for option, value in plugin if isinstance(value, Path)}


def _read_attachment(path: Path, plan: Plan) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{plan.where}: cannot read {path}: {error.strerror}. Check the path."
        ) from None


def _versions(used: list[Options]) -> dict[str, str]:
    """Return the version of geostope and of each plugin's package. A loose module has none."""
    versions = {"geostope": geostope.__version__}
    for package in {package_of(plugin) for plugin in used} - {"geostope"}:
        installed = list(metadata.distributions(name=package))
        versions[package] = installed[0].version if installed else ""
    return versions
