"""One case of a sweep, packed so that it can run on a machine that shares no disk with ours."""

import hashlib
import json
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import geostope
from geostope.blocks.model import BlockModel
from geostope.errors import InputError, warnings_held_back
from geostope.jobs.optimize import optimize
from geostope.jobs.stored_plan import as_written
from geostope.machine.memory import OUT_OF_MEMORY, is_out_of_memory
from geostope.options import Options
from geostope.plan.schema import Plan, apply_changes
from geostope.plugin_errors import package_of
from geostope.plugins.registry import Plugins
from geostope.plugins.writing import RUN_FILES, plan_files, write_files
from geostope.results.layout import Layout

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
        The path and the content of each file that the plan names, but for the model's, by its
        dotted key.
    versions : dict
        The versions of geostope and of the packages whose plugins the plan uses.
    """

    table: dict[str, Any]
    attachments: dict[str, tuple[str, bytes]]
    versions: dict[str, str]

    @classmethod
    def pack(cls, plan: Plan, plugins: Plugins) -> "Case":
        """Check a plan's plugins, and gather what they need."""
        used = _parts(plan, plugins)
        table = plan.model_dump(mode="json", exclude_unset=True)
        files = {
            key: at for key, at in plan_files(plan, plugins).items() if not key.startswith("model.")
        }
        # The table travels without the plan's folder.
        apply_changes(table, {key: str(path) for key, path in files.items()})
        attachments = {
            key: (str(path), _read_attachment(path, plan)) for key, path in files.items()
        }
        return cls(table, attachments, _versions(used))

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
        if statement := table.get("report", {}).get("statement"):
            inputs.append(list(statement["classes"]))  # Their order counts, and is sorted away.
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
    versions = _versions(_parts(plan, plugins))
    if versions != case.versions:
        raise InputError(
            f"The worker has {versions}, and the sweep {case.versions}. Install the same on both."
        )

    copies = {key: _unpacked(key, case, scratch) for key in case.attachments}
    layout = optimize(plan.changed(copies), model, plugins=plugins)
    if layout.status == "interrupted":
        raise InputError("The case was interrupted.")

    # The stored plan must name the user's files, not the copies in the scratch folder.
    layout = _with_paths(layout, {copies[key]: at for key, (at, _) in case.attachments.items()})
    names = [*RUN_FILES, *layout.table_files]
    folder = scratch / "results"
    write_files(folder, [(name, layout.for_writers) for name in names], [], plugins)
    return {name: (folder / name).read_bytes() for name in names}


def _parts(plan: Plan, plugins: Plugins) -> list[Options]:
    """Build the constraints, the optimizer and the steps that a plan names."""
    plans = [plan, *map(plan.zone_plan, plan.zones)]
    constraints = [each for own in plans for each in plugins.constraints_for(own)]
    return [*constraints, plugins.optimizer_for(plan), *plugins.steps_for(plan)]


def _unpacked(key: str, case: Case, scratch: Path) -> str:
    """Write one attachment into a folder of its own, so that it keeps its name."""
    original, content = case.attachments[key]
    path = scratch / key / as_written(original).name
    path.parent.mkdir()
    path.write_bytes(content)
    return str(path.resolve())


def _with_paths(node: Any, paths: Mapping[str, str]) -> Any:
    """Return a layout, or any part of its settings, with some paths in the place of others."""
    if isinstance(node, Layout):
        grid = copy(node.grid)
        grid.plan = _with_paths(node.plan, paths)
        keys = ("constraints", "steps", "by_zone", "details")
        return replace(
            node, grid=grid, **{key: _with_paths(getattr(node, key), paths) for key in keys}
        )
    if isinstance(node, Options):
        return node.model_copy(update=_with_paths(dict(node), paths))
    if isinstance(node, dict):
        return {key: _with_paths(each, paths) for key, each in node.items()}
    if type(node) in (list, tuple):
        return type(node)(_with_paths(each, paths) for each in node)
    if isinstance(node, str | Path) and str(node) in paths:
        return type(node)(paths[str(node)])
    return node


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
