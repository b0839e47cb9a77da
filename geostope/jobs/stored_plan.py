"""The plan within a result, with its files found wherever the project is now.

A stored plan has the absolute paths of the machine that ran it, which may have been Windows. Places
are proposed from those, and checksums decide which file is the right one.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Any

from geostope.blocks.model import BlockModel
from geostope.errors import InputError, listing
from geostope.formats.layouts.stored import FileRecord, Summary
from geostope.jobs.optimize import given_model
from geostope.options import leaves
from geostope.plan.schema import Plan
from geostope.plan.zone_table import ConstraintTable
from geostope.plugins.reading import model_of
from geostope.plugins.registry import Plugins
from geostope.results.layout import Layout
from geostope.results.plan_files import file_checksum, named_files
from geostope.results.summary import plan_table

MODEL = "model.path"
MESH = "model.mesh"
RULE_FILES = ("economics.", "constraints.", "zones.", "access.", "steps.", "mined.")
"""How the keys of the files that can change a value or a bound begin."""


class StoredPlan:
    """The plan of a summary, which was read from the file `summary_path`.

    A file is taken from the first of these places that has it:

    1. where the summary says that it lies from the results. This is the project's own copy, so
       it is taken even if it has changed, with a warning;
    2. near the results, or at its absolute path, if it has the stored checksum;
    3. at its absolute path though it has changed, with a warning.

    A file with no checksum is looked for where it would be had it moved along with the model.
    """

    def __init__(self, summary: Summary, summary_path: Path) -> None:
        self.warnings: list[str] = []
        self._summary = summary
        self._summary_path = summary_path
        self._folder = summary_path.resolve().parent
        self._texts = {key: text for key, text in leaves(summary.plan) if isinstance(text, str)}

    def restore(self, model: BlockModel | None, plugins: Plugins) -> tuple[Plan, BlockModel]:
        """Return the plan with the paths that hold here, and its model unless one is given."""
        found: dict[str, Path] = {}
        if model is None:
            model, found = self._find_model(plugins)
        for key in self._other_file_keys():
            if path := self._find_file(key, model.path):
                found[key] = path
        return self._with_installed_parts(self._plan_with(found), plugins), model

    def model_in(self, path: Path, plugins: Plugins) -> BlockModel:
        """Read a model's file with the plan's reading keys."""
        plan, _ = given_model(self._plan_with(self._model_files(path)), path)
        return model_of(plan, plugins)

    def has_rules_of(self, layout: Layout) -> bool:
        """Whether a layout's plan is this one, in all that can change a value or a bound."""
        files = {
            key: path for key, path in named_files(layout).items() if key.startswith(RULE_FILES)
        }
        model_path = layout.plan.model.path
        if not all(self._is_same_file(key, path, model_path) for key, path in files.items()):
            return False
        # The model's files are left out, because the checksum of its blocks speaks for them.
        without_paths = dict.fromkeys([MODEL, MESH, *files], "")
        stored = _rules(_replaced(self._summary.plan, without_paths))
        current = _rules(_replaced(plan_table(layout), without_paths))
        return stored is not None and stored == current

    def _find_model(self, plugins: Plugins) -> tuple[BlockModel, dict[str, Path]]:
        """Return the plan's model and its files, or say where it was looked for."""
        self._plan_with({})  # A plan that is not valid is refused before any search.
        if MODEL not in self._texts:
            raise self._no_model("was not a file")

        @lru_cache(maxsize=1)  # The chosen file is most often the last that was tried.
        def read(path: Path) -> BlockModel:
            return model_of(self._plan_with(self._model_files(path)), plugins)

        def has_checksum(path: Path) -> bool:
            with suppress(InputError):
                return read(path).checksum == self._summary.model.get("checksum")
            return False

        path = self._choose(MODEL, has_checksum)
        if path is None:
            others = near(self._folder, self._texts[MODEL])
            namesake = f", and {others[0]} holds other blocks" if others else ""
            raise self._no_model(f"is no longer at {self._texts[MODEL]}{namesake}")
        return read(path), self._model_files(path)

    def _no_model(self, reason: str) -> InputError:
        return InputError(
            f"The model that {self._summary_path} was made from {reason}. Give the plan or the "
            "model."
        )

    def _model_files(self, path: Path) -> dict[str, Path]:
        """Return a model's file, and the mesh that goes with it if the plan names one."""
        files = {MODEL: path}
        if MESH in self._texts and (meshes := self._likely_places(MESH, path)):
            files[MESH] = meshes[0]
        return files

    def _other_file_keys(self) -> list[str]:
        """Return the keys of all files but the model's.

        Older results do not list them. There, each absolute path in a constraint is one.
        """
        return [
            key
            for key, text in self._texts.items()
            if not key.startswith("model.")
            if key in self._summary.files
            or (key.startswith("constraints.") and as_written(text).is_absolute())
        ]

    def _find_file(self, key: str, model_path: Path | None) -> Path | None:
        """Return a constraint's or the optimizer's file. If it is gone, its reader will say so."""
        checksum = self._record(key).checksum
        if checksum:
            return self._choose(key, lambda path: file_checksum(path) == checksum)
        places = self._likely_places(key, model_path)
        if places and places[0] not in self._expected_places(key, model_path):
            self.warnings.append(
                f"{key} is no longer at {self._texts[key]}, so {places[0]} was taken. The results "
                "hold no checksum of it: check that it is the same file."
            )
        return places[0] if places else None

    def _is_same_file(self, key: str, path: Path, model_path: Path | None) -> bool:
        """Whether a file is the one that the stored plan has under a key."""
        if key not in self._texts:
            return False
        if checksum := self._record(key).checksum:
            return file_checksum(path) == checksum
        at_stored_path = path == Path(self._texts[key])
        return at_stored_path or path in self._likely_places(key, model_path)[:1]

    def _choose(self, key: str, has_checksum: Callable[[Path], bool]) -> Path | None:
        """Pick the place of a file that has a checksum, and warn if it may not be the one meant."""
        own_copy = self._own_copy(key)
        original = self._original(key)
        places = own_copy or existing([*near(self._folder, self._texts[key]), *original])
        if match := next(filter(has_checksum, places), None):
            # Another file in the results' own folder is usually an output, as of --blocks.
            if match != places[0] and places[0].parent != self._folder:
                self.warnings.append(
                    f"{key}: {places[0]} is nearer to the results, but is not the file that they "
                    f"were made from, so {match} was taken. Give the plan to use another."
                )
            return match
        changed = next(iter(own_copy or original), None)
        if changed:
            self.warnings.append(
                f"{key}: {changed} is not as it was when {self._summary_path.name} was written. "
                "The stopes are valued and checked against it as it is now."
            )
        return changed

    def _expected_places(self, key: str, model_path: Path | None) -> list[Path]:
        """Return the places where a file is the right one as far as its position can tell."""
        with_model = []
        if model_path and MODEL in self._texts:
            with_model = moved_along(self._texts[key], self._texts[MODEL], model_path)
        return [*self._own_copy(key), *with_model, *self._original(key)]

    def _likely_places(self, key: str, model_path: Path | None) -> list[Path]:
        """Return where a file with no checksum may be, the most likely place first."""
        return self._expected_places(key, model_path) or near(self._folder, self._texts[key])

    def _own_copy(self, key: str) -> list[Path]:
        relative = self._record(key).relative
        return existing([self._folder / relative]) if relative else []

    def _original(self, key: str) -> list[Path]:
        return existing([Path(self._texts[key])])

    def _record(self, key: str) -> FileRecord:
        return self._summary.files.get(key, FileRecord())

    def _plan_with(self, paths: Mapping[str, Path]) -> Plan:
        """Build the plan with other paths under some keys."""
        table = _replaced(self._summary.plan, {key: str(path) for key, path in paths.items()})
        return Plan.from_table(table, f"the plan in {self._summary_path.name}")

    def _with_installed_parts(self, plan: Plan, plugins: Plugins) -> Plan:
        """Leave out, with a warning, the constraints and steps whose plugins this machine lacks."""
        installed = {plugin.name for plugin in plugins.classes("constraint")}
        tables = [*plan.constraints, *(table for zone in plan.zones for table in zone.constraints)]
        absent = [table.name for table in tables if table.name not in installed]
        if absent:
            self.warnings.append(
                f"The constraints {listing(absent)} of the stored plan are not installed, so are "
                "not checked."
            )

        def kept(tables: Iterable[ConstraintTable]) -> dict[str, Any]:
            return {"constraints": tuple(table for table in tables if table.name in installed)}

        zones = tuple(zone.model_copy(update=kept(zone.constraints)) for zone in plan.zones)
        known = {plugin.name for plugin in plugins.classes("step")}
        steps = tuple(table for table in plan.steps if table.name in known)
        if missing := [table.name for table in plan.steps if table.name not in known]:
            self.warnings.append(
                f"The steps {listing(missing)} of the stored plan are not installed, so their "
                "outputs and any cost are left out."
            )
        return plan.model_copy(update={**kept(plan.constraints), "zones": zones, "steps": steps})


def _replaced(node: Any, values: Mapping[str, str], key: str = "") -> Any:
    """Return a copy of nested tables and lists, with other values under some dotted keys."""
    prefix = f"{key}." if key else ""
    if isinstance(node, dict):
        return {name: _replaced(item, values, f"{prefix}{name}") for name, item in node.items()}
    if isinstance(node, list):
        return [_replaced(item, values, f"{prefix}{place}") for place, item in enumerate(node)]
    return values.get(key, node)


def _rules(table: dict[str, Any]) -> dict[str, Any] | None:
    """Return a plan without what cannot change a value or a bound, or None if it is not valid.

    Defaults are filled in, since an earlier version stored no key that was added later.
    """
    try:
        rules = Plan(**table).to_table()
    except InputError:
        return None
    rules["model"].pop("path", None)
    rules["economics"].pop("currency", None)
    for key in ("time_limit", "gap"):
        rules.get("access", {}).pop(key, None)
        rules.get("schedule", {}).pop(key, None)
    return rules | {"optimizer": None, "report": None}


def as_written(text: str) -> PurePath:
    """Read a path by the rules of the system that wrote it."""
    windows = PureWindowsPath(text)
    if not text.startswith("/") and (windows.drive or "\\" in text):
        return windows
    return PurePosixPath(text)


def existing(paths: Iterable[Path]) -> list[Path]:
    """Return those of some paths that exist, resolved, each once and in their order."""
    found = []
    for path in paths:
        with suppress(OSError, ValueError, RuntimeError):  # Absent, forbidden, malformed or a loop.
            found.append(path.resolve(strict=True))
    return list(dict.fromkeys(found))


def near(folder: Path, text: str) -> list[Path]:
    """Return the files that end as a stored path does, from a folder and each one above it.

    The nearest come first, and from one folder those that share more of the path. For
    C:/mine/data/model.csv and the folder /new/results, this tries mine/data/model.csv,
    data/model.csv and model.csv in /new/results, then in /new, and then in /.
    """
    stored = as_written(text)
    names = stored.parts[1:] if stored.anchor else stored.parts
    endings = [names[start:] for start in range(len(names))]
    bases = [folder, *folder.parents]
    return existing(base.joinpath(*ending) for base in bases for ending in endings)


def moved_along(text: str, companion_was: str, companion_is: Path) -> list[Path]:
    """Return the file that lies as a stored one did beside a companion, if there is one.

    Parameters
    ----------
    text : str
        The stored path of the file to find.
    companion_was, companion_is : str and Path
        The stored path of another file, and where that was found.
    """
    wanted = as_written(text)
    for steps_up, old_folder in enumerate(as_written(companion_was).parents):
        if wanted.is_relative_to(old_folder):
            way = [os.pardir] * steps_up + list(wanted.relative_to(old_folder).parts)
            return existing([companion_is.parent.joinpath(*way)])
    return []
