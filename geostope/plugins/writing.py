"""Picking the writer for a file, and finding the files that no writer may replace."""

from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from geostope.blocks.model import BlockModel
from geostope.errors import InputError
from geostope.machine.files import check_names, staged
from geostope.options import leaves
from geostope.plan.schema import Plan
from geostope.plugin_errors import wrap_plugin_errors
from geostope.plugins.file_format import Writer
from geostope.plugins.known_formats import writing_advice
from geostope.plugins.registry import Plugins

RESULT_FILES = ("layout.omf", "stopes.csv", "summary.json", "stopes.dxf")
"""The files that every search leaves."""
INVENTORY = "inventory.csv"
RUN_FILES = (*RESULT_FILES, INVENTORY)
"""What a search writes. A stored result is whole without the last, which version 0.1 lacked."""

WriteMethod = Literal["write_model", "write_layout"]


def write_model(
    model: BlockModel, path: str | PathLike[str], *, plugins: Plugins | None = None
) -> None:
    """Write a block model in the format that the file's suffix names.

    An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    model : BlockModel
        The blocks and their fields.
    path : str or path-like
        The file, as in ``"model.omf"``. Its folder is made if need be. Some formats write more
        files beside it.
    plugins : Plugins, optional
        Where to look for the writer. By default, among the built-ins and installed packages.

    Raises
    ------
    InputError
        If no writer takes the suffix, the format cannot hold the model, the file is one that the
        model was read from, or the system refuses the write.

    Examples
    --------
    >>> import geostope
    >>> model = geostope.BlockModel([[5, 5, 5], [15, 5, 5]], [10, 10, 10], {"AU": [1.5, 4.0]})
    >>> geostope.write_model(model, "model.csv")
    >>> geostope.read_model("model.csv").fields["AU"].tolist()
    [1.5, 4.0]
    """
    path = Path(path)
    write_files(path.parent, [(path.name, model)], model.files, plugins or Plugins())


def write_files(
    folder: Path, contents: Iterable[tuple[str, object]], inputs: Iterable[Path], plugins: Plugins
) -> None:
    """Write block models and layouts under the given names: all of them, or none."""
    contents = list(contents)
    check_names(folder, [name for name, _ in contents])
    with staged(folder, inputs) as stage:
        for name, content in contents:
            write_staged(content, stage / name, plugins)


def plan_files(plan: Plan, plugins: Plugins) -> dict[str, Path]:
    """Return the files that a plan names, by dotted key. The run will find its faults."""
    tables: dict[str, Any] = {"model": plan.model, "access": plan.access, "mined": plan.mined}
    tables |= {"economics": plan.economics, "zones": plan.zones}
    builders = {"constraints": plugins.constraints_for, "steps": plugins.steps_for}
    for key, build in (builders | {"optimizer": plugins.optimizer_for}).items():
        with suppress(InputError):
            tables[key] = build(plan)
    for number, zone in enumerate(plan.zones):
        with suppress(InputError):
            tables[f"zones.{number}.constraints"] = plugins.constraints_for(plan.zone_plan(zone))
    return {key: value for key, value in leaves(tables) if isinstance(value, Path)}


def plan_inputs(plan: Plan, plugins: Plugins) -> list[Path]:
    """Return a plan's own file and those that it names."""
    return [*([plan.path] if plan.path else []), *plan_files(plan, plugins).values()]


def write_staged(content: object, path: Path, plugins: Plugins) -> None:
    """Write a block model or a layout at a path in a staging folder."""
    method: WriteMethod = "write_model" if isinstance(content, BlockModel) else "write_layout"
    writer = writer_for(path.name, method, plugins)
    with wrap_plugin_errors(writer):
        getattr(writer(), method)(content, path)


def writer_for(name: str, method: WriteMethod, plugins: Plugins) -> type[Writer]:
    """Return the writer that has this method, and whose suffix fits most of a file's name."""
    by_suffix: dict[str, type[Writer]] = {}
    for writer in plugins.classes("writer"):
        if getattr(writer, method) is not getattr(Writer, method):
            for suffix in writer.suffixes:
                by_suffix.setdefault(suffix, writer)

    fitting = [suffix for suffix in by_suffix if name.lower().endswith(suffix)]
    if not fitting:
        installed = {suffix for each in plugins.classes("writer") for suffix in each.suffixes}
        raise InputError(
            writing_advice(name, installed)
            or f"Cannot write a {method.removeprefix('write_')} as {name}. "
            f"End the name with one of: {', '.join(sorted(by_suffix))}."
        )
    # Asking by name raises if two packages offer that name.
    chosen: type[Writer] = plugins.named("writer", by_suffix[max(fitting, key=len)].name)
    return chosen
