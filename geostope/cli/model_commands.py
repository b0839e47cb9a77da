"""The commands that take a block model and no plan: inspect, init and convert."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geostope.cli.console import split_setting
from geostope.cli.overview import print_overview
from geostope.errors import InputError, listing, log, log_warnings

if TYPE_CHECKING:
    from geostope.blocks.model import BlockModel
    from geostope.plugins.registry import Plugins

ModelArgument = Annotated[
    Path, typer.Argument(metavar="MODEL", help="The block model, in any format that is read.")
]
ElementOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The block model, sheet or zipped file to take, of several."),
]
MeshOption = Annotated[Path | None, typer.Option(metavar="FILE", help="The mesh of a UBC model.")]
KeyOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="State a reading key of [model], as in model.block_size=[5,5,2].",
    ),
]
GradeOption = Annotated[
    str | None,
    typer.Option(metavar="FIELD", help="The field that shows the ore. Default: the likeliest."),
]
CutoffOption = Annotated[
    float | None,
    typer.Option(metavar="GRADE", help="The least grade of that ore. Default: from the grades."),
]


def inspect(
    model_file: ModelArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    element: ElementOption = None,
    mesh: MeshOption = None,
    settings: KeyOption = None,
    grade: GradeOption = None,
    cutoff: CutoffOption = None,
) -> None:
    """Show how a block model is understood: its grid, fields and ore, and what was guessed."""
    from geostope.jobs.inspect import inspect_model
    from geostope.plugins.reading import read_model

    model = read_model(model_file, **_keys(element, mesh, settings))
    overview = inspect_model(model, grade, cutoff)
    log_warnings(overview["warnings"])
    if as_json:
        print(json.dumps(overview, indent=2))
    else:
        print_overview(overview)


def init(
    model_file: ModelArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="Write the plan to this new file.")
    ] = None,
    element: ElementOption = None,
    mesh: MeshOption = None,
    settings: KeyOption = None,
    grade: GradeOption = None,
    cutoff: CutoffOption = None,
) -> None:
    """Print a commented starter plan for a block model."""
    from geostope.cli.starter_plan import starter_plan
    from geostope.jobs.inspect import inspect_model
    from geostope.machine.files import check_names, staged

    if out and out.exists():
        raise InputError(f"{out} exists already. Give another name with --out.")
    if out:
        check_names(out.parent, [out.name])
    keys = {"path": model_file, **_keys(element, mesh, settings)}
    model = _read(**keys)
    overview = inspect_model(model, grade, cutoff)
    for warning in overview["warnings"]:
        if warning not in model.warnings:
            log.warning(warning)
    for key in keys.keys() & {"path", "mesh"}:
        keys[key] = _seen_from(out.parent if out else Path(), Path(keys[key]))
    plan = starter_plan(overview, keys, model.field_name(grade) if grade else None)
    if out is None:
        print(plan, end="")
        log.info("Note: save this plan in the current folder, or write it with --out plan.toml.")
        return
    with staged(out.parent) as stage:
        (stage / out.name).write_text(plan, encoding="utf-8")
    print(f"Wrote {out}. Fill in the lines marked FILL IN, then run: geostope optimize {out}")


def convert(
    model_file: Annotated[
        Path, typer.Argument(metavar="MODEL", help="The block model, or a plan to deplete it by.")
    ],
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="The file to write. Its suffix names the format.")
    ],
    element: ElementOption = None,
    mesh: MeshOption = None,
    settings: KeyOption = None,
) -> None:
    """Write a block model in another format. Given a plan, say what is mined of each block."""
    from geostope.jobs.inspect import with_blanks
    from geostope.plugins.registry import Plugins
    from geostope.plugins.writing import write_files, writer_for

    plugins = Plugins()
    writer_for(out.name, "write_model", plugins)
    if model_file.suffix.lower() == ".toml":
        if element or mesh or settings:
            raise InputError(
                "A plan says how to read its model. Leave out --element, --mesh and --set."
            )
        model, inputs = _depleted(model_file, plugins)
    else:
        model = with_blanks(_read(model_file, plugins=plugins, **_keys(element, mesh, settings)))
        inputs = []
    write_files(out.parent, [(out.name, model)], [*model.files, *inputs], plugins)
    print(f"Wrote {out}: {len(model):,} blocks; fields: {listing(model.fields, 12) or 'none'}")


def _depleted(path: Path, plugins: "Plugins") -> tuple["BlockModel", list[Path]]:
    """Return a plan's model with what is mined of each block, and the files that the plan names."""
    from geostope.jobs.inspect import with_blanks
    from geostope.mine.zones import prepare_mine
    from geostope.plan.loading import load_plan
    from geostope.plugins.writing import plan_inputs
    from geostope.results.marking import with_fields
    from geostope.results.mined import depleted_fields

    plan = load_plan(path)
    if not plan.mined:
        raise InputError(
            f"{path.name} has no [[mined]] table, so there is nothing to deplete. Add one, or give "
            "the block model's own file."
        )
    rock = prepare_mine(plan, None, plugins).empty.grid.rock
    model = with_fields(with_blanks(rock.as_read.model), depleted_fields(rock))
    return model, plan_inputs(plan, plugins)


def _keys(element: str | None, mesh: Path | None, settings: Iterable[str] | None) -> dict[str, Any]:
    """Return the reading keys that the command line states. A key may leave out "model."."""
    from geostope.blocks.read_options import ReadOptions
    from geostope.plan.loading import parse_value

    options = {"element": element, "mesh": mesh}
    keys: dict[str, Any] = {key: value for key, value in options.items() if value}
    for dotted, text in map(split_setting, settings or ()):
        key, _, inner_key = dotted.removeprefix("model.").partition(".")
        if inner_key and isinstance(keys.setdefault(key, {}), dict):
            keys[key][inner_key] = parse_value(text)
        else:
            keys[key] = parse_value(text)
    ReadOptions.from_table(keys, "--set", key="model")  # So that an error names --set.
    return keys


def _read(path: Path, **keys: Any) -> "BlockModel":
    """Read a model, and log its notes and warnings."""
    from geostope.plugins.reading import read_model

    model = read_model(path, **keys)
    for note in model.notes:
        log.info(f"Note: {note}")
    log_warnings(model.warnings)
    return model


def _seen_from(folder: Path, path: Path) -> str:
    """Return a path as a plan in some folder must give it. An absolute one stays so."""
    if path.is_absolute():
        return path.as_posix()
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return path.resolve().as_posix()
