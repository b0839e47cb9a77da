"""The contract checks for readers and writers, of models, surfaces and layouts."""

import shutil
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError, PluginError
from geostope.formats.surfaces.face_sets import pieces_of, require_sound
from geostope.formats.surfaces.reading import surfaces_of
from geostope.geometry.frame import Frame
from geostope.jobs.optimize import optimize
from geostope.plugin_errors import plugin_error, wrap_plugin_errors
from geostope.plugins.file_format import HEAD_BYTES, Reader, Writer
from geostope.plugins.reading import content_from
from geostope.plugins.registry import Plugins
from geostope.plugins.surface_format import FaceSet, LineSet, SurfaceFile, SurfaceReader
from geostope.results.layout import Layout
from geostope.testing.samples import checking, require, small_model, small_plan

SAME_PLACE = 2e-3
"""Meters that a block may move, as when a format rounds coordinates to the millimeter."""

SAME_VOLUME = 1e-4
"""The share by which a block's volume may change through such rounding."""

SAME_VALUE = 1e-6
"""The share by which a field's value may change, as when a format stores single precision."""

PROHIBITIVE_COST = 1e5
"""A mining cost per tonne at which no stope of the sample pays."""

PAIR_LETTERS = 2
"""How many last letters of their stems may tell a pair of files apart, as in atr.dm and apt.dm."""

EMPTY_LAYOUT = "an empty layout"


def check_reader(
    reader: Reader, path: str | PathLike[str], expected: BlockModel | None = None, **options: Any
) -> None:
    """Check a reader on a good file, and on empty and cut-off copies of it.

    The reader must recognize the file, leave it unchanged, and put no two blocks in one place. It
    may read or refuse the damaged copies, but not crash on them.

    Parameters
    ----------
    reader : Reader
        An instance of the reader.
    path : str or path-like
        A sound file of its format.
    expected : BlockModel, optional
        Each of its blocks must be read at its place in the world, to 2 mm, with its volume and its
        fields. The reader may add fields, and blocks that are blank.
    **options
        Reading keys of a plan's [model] table.

    Raises
    ------
    AssertionError
        Names the case and the promise that was broken.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import check_reader, small_model
    >>> geostope.write_model(small_model(), "sample.parquet")
    >>> reader = geostope.Plugins().named("reader", "parquet")()
    >>> check_reader(reader, "sample.parquet", small_model())
    """
    path = Path(path)
    read_options = ReadOptions.from_table(options, str(path))
    content = path.read_bytes()
    with checking(path.name):
        model = _read(reader, path, read_options)
        require(path.read_bytes() == content, reader, "changed the file")
        places = np.unique(model.centers, axis=0)
        require(len(places) == len(model), reader, "put two blocks in one place")
        if expected is not None:
            difference = _difference(expected, model)
            require(not difference, reader, f"read a model in which {difference}")
    check_damaged_copies(reader, path, read_options)


def check_damaged_copies(reader: Reader | SurfaceReader, path: Path, options: Any) -> None:
    """Give a reader an empty and a cut-off copy of a file, beside any files that go with it."""
    content = path.read_bytes()
    copies = {"an empty file": b"", "a file cut in half": content[: len(content) // 2]}
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for companion in path.parent.iterdir():
            if companion.is_file() and _goes_with(companion, path):
                shutil.copyfile(companion, Path(folder, companion.name))
        damaged = Path(folder, path.name)
        for case, remains in copies.items():
            damaged.write_bytes(remains)
            # A text file that ends early can still be a model, so only a crash is a fault.
            with suppress(InputError), checking(case), wrap_plugin_errors(reader):
                if reader.recognizes(damaged, remains[:HEAD_BYTES]):
                    reader.read(damaged, options)


def _goes_with(companion: Path, path: Path) -> bool:
    """Whether a file's name starts with another's stem, or the two are named as a pair."""
    is_pair = companion.stem[:-PAIR_LETTERS] == path.stem[:-PAIR_LETTERS]
    return companion.name.startswith(path.stem) or (is_pair and companion.suffix == path.suffix)


def check_writer(writer: Writer, reader: Reader | None = None, **options: Any) -> None:
    """Check a writer on samples of what it writes.

    A writer of layouts gets a layout and an empty one. A writer of models gets a whole grid, a
    turned grid and a sparse model. It may refuse what its format cannot hold with an `InputError`,
    but not everything.

    Parameters
    ----------
    writer : Writer
        An instance of the writer.
    reader : Reader, optional
        If given, it must read each written model back the same.
    **options
        Reading keys of a plan's [model] table, for `reader`.

    Raises
    ------
    AssertionError
        Names the case and the promise that was broken.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import check_writer
    >>> plugins = geostope.Plugins()
    >>> check_writer(plugins.named("writer", "csv")(), plugins.named("reader", "csv")())
    """
    samples: dict[str, BlockModel | Layout] = {}
    if type(writer).write_model is not Writer.write_model:
        samples |= _sample_models()
    if type(writer).write_layout is not Writer.write_layout:
        samples |= _sample_layouts()
    with checking("its definition"):
        require(writer.suffixes, writer, "has no suffixes, so no file name would pick it")
        require(samples, writer, "defines neither write_layout nor write_model")

    written = 0
    for case, sample in samples.items():
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder, checking(case):
            path = Path(folder, f"sample{writer.suffixes[0]}")
            if not _write_unless_refused(writer, sample, path):
                continue
            written += 1
            require(path.is_file(), writer, "wrote no file at the path that it was given")
            require(path.stat().st_size or case == EMPTY_LAYOUT, writer, "wrote an empty file")
            if reader and isinstance(sample, BlockModel):
                read_back = _read(reader, path, ReadOptions.from_table(options, path.name))
                difference = _difference(sample, read_back)
                require(not difference, writer, f"wrote a model in which, read back, {difference}")
    with checking("every case"):
        require(written, writer, "refused to write")


def _sample_models() -> dict[str, BlockModel]:
    """Return the models that a writer is given, by the words that a failure uses for them."""
    edges = [np.arange(count + 1) * size for count, size in ((4, 10.0), (3, 5.0), (2, 2.5))]
    grades = np.arange(24).reshape(4, 3, 2) / 8
    grid = BlockModel.from_edges(edges, {"AU": grades}, frame=Frame(np.full(3, 100.0)))
    turned = replace(grid, frame=Frame.from_azimuth(60, (500_000, 7_000_000, -250)))
    return {"a whole grid": grid, "a turned grid": turned, "a sparse model": small_model()}


def _sample_layouts() -> dict[str, Layout]:
    """Return the layouts that a writer is given, by the words that a failure uses for them."""
    plans = {
        "a layout": small_plan(),
        EMPTY_LAYOUT: small_plan({"economics.mining_cost": PROHIBITIVE_COST}),
    }
    plugins = Plugins(installed=False)
    return {
        case: optimize(plan, small_model(), optimizer="floating", plugins=plugins)
        for case, plan in plans.items()
    }


def _write_unless_refused(writer: Writer, sample: BlockModel | Layout, path: Path) -> bool:
    """Write a sample. Return False if the writer says that its format cannot hold it."""
    try:
        with wrap_plugin_errors(writer):
            write: Any = (
                writer.write_model if isinstance(sample, BlockModel) else writer.write_layout
            )
            write(sample, path)
    except PluginError:
        raise
    except InputError:
        return False
    return True


def _read(reader: Reader, path: Path, options: ReadOptions) -> BlockModel:
    """Read a sound file, which the reader must recognize."""
    with wrap_plugin_errors(reader):
        recognized = reader.recognizes(path, path.read_bytes()[:HEAD_BYTES])
        require(recognized, reader, f"does not recognize {path.name}")
        model = reader.read(path, options)
    require(isinstance(model, BlockModel), reader, "must return a BlockModel from read()")
    return model


def _difference(expected: BlockModel, found: BlockModel) -> str | None:
    """Return the first way in which `found` is not `expected`."""
    from scipy.spatial import KDTree

    tree = KDTree(found.frame.to_world(found.centers))
    distance, nearest = tree.query(expected.frame.to_world(expected.centers))
    if distance.max() > SAME_PLACE:
        return f"a block is {distance.max():,.3f} m from its place"
    if not np.allclose(found.volumes[nearest], expected.volumes, rtol=SAME_VOLUME):
        return "blocks have other sizes"
    for name in expected.fields:
        if name not in found.fields:
            return f'the field "{name}" is missing'
        if not _same_values(name, expected, found, nearest):
            return f'the field "{name}" has other values'
        in_added_blocks = np.delete(_numbers(found, name), nearest)
        if not np.isnan(in_added_blocks).all():
            return f'the field "{name}" has values where there is no block'
    return None


def _same_values(name: str, expected: BlockModel, found: BlockModel, nearest: Integers) -> bool:
    """Compare a field of two models. `nearest` is each expected block's place in `found`."""
    if name in expected.categories and name in found.categories:
        return np.array_equal(_labels(found, name)[nearest], _labels(expected, name))
    values = _numbers(found, name)[nearest]
    return np.allclose(values, _numbers(expected, name), rtol=SAME_VALUE, atol=0, equal_nan=True)


def _numbers(model: BlockModel, name: str) -> Floats:
    """Return a field's numbers, or a category's codes."""
    return model.fields[name] if name in model.categories else model.numbers(name)


def _labels(model: BlockModel, name: str) -> Any:
    """Return each block's label in a category, or "" where it is blank."""
    labels = np.array([*model.categories[name], ""])
    codes = np.nan_to_num(model.fields[name], nan=-1).astype(int)
    return labels[codes]


def check_surface_reader(
    reader: SurfaceReader, path: str | PathLike[str], volume: float | None = None
) -> None:
    """Check a reader of surfaces on a good file, and on empty and cut-off copies of it.

    The reader must recognize the file, leave it unchanged, find faces or lines whose points all
    exist, and leave the conversion of lengths to geostope. It may read or refuse the damaged
    copies, but not crash on them.

    Parameters
    ----------
    reader : SurfaceReader
        An instance of the reader.
    path : str or path-like
        A sound file of its format.
    volume : float, optional
        The m3 that the file's solids hold together. If given, all its surfaces must be closed.

    Raises
    ------
    AssertionError
        Names the case and the promise that was broken.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import check_surface_reader, small_model, small_plan
    >>> layout = geostope.optimize(small_plan(), small_model())
    >>> layout.write("stopes.obj")
    >>> reader = geostope.Plugins().named("surface_reader", "obj")()
    >>> check_surface_reader(reader, "stopes.obj", layout.stopes.volume.sum())
    """
    path = Path(path)
    before = path.read_bytes()
    with checking(path.name):
        with wrap_plugin_errors(reader):
            recognized = reader.recognizes(path, before[:HEAD_BYTES])
            require(recognized, reader, f"does not recognize {path.name}")
            content = content_from(reader, path, None)
            in_feet = content_from(reader, path, "ft")
        require(path.read_bytes() == before, reader, "changed the file")
        require(_sets(content), reader, "found no faces and no lines")
        found = _volume_if_sound(reader, content, closed=volume is not None)
        if volume is not None:
            same = np.isclose(found, volume, rtol=SAME_VOLUME)
            require(same, reader, f"read solids of {found:,.3f} m3, not {volume:,.3f}")
        points = [np.vstack([one.points for one in _sets(each)]) for each in (content, in_feet)]
        unscaled = np.array_equal(points[0], points[1])
        require(unscaled, reader, "converted the lengths, which geostope does")
    check_damaged_copies(reader, path, None)


def _sets(content: SurfaceFile) -> list[FaceSet | LineSet]:
    """Return the sets of faces and of lines that are not empty."""
    sets: list[FaceSet | LineSet] = [*content.face_sets, *content.line_sets]
    return [one for one in sets if len(pieces_of(one))]


def _volume_if_sound(reader: SurfaceReader, content: SurfaceFile, *, closed: bool) -> float:
    """Blame the reader for shapes that cannot be used. Return their m3 if they must be closed."""
    try:
        for one in _sets(content):
            require_sound(one)
        return float(surfaces_of(content)[0].solids.volumes().sum()) if closed else 0.0
    except InputError as error:
        cause = str(error).partition(". ")[0]
        raise plugin_error(reader, f"read shapes that cannot be used: {cause}") from None
