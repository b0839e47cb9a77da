"""Block models as CSV and other delimited text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geostope.blocks.description import describe, free_axes
from geostope.blocks.model import PLACE, BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import is_unrotated
from geostope.errors import InputError, log
from geostope.formats.csv_writing import write_columns
from geostope.formats.guards import distinct, refusing_damage
from geostope.formats.header import Header
from geostope.formats.models.listed_grid import GRID_KEYS, bare_values
from geostope.formats.text import PACKED, map_text, read_companion, read_text, without_packing
from geostope.plugins.file_format import Reader, Writer

NOT_A_WORD = re.compile(r"\W*(\d.*|inf|infinity|nan|n/?a|null|none)?\W*|\s.*|.*\s", re.IGNORECASE)
"""A label that CSV might not give back as it is: a number, a date, a blank, or padded text."""

MOST_COMPANION_BYTES = 2**20


class CsvReader(Reader):
    """Delimited text, packed or not, also as Datamine, Leapfrog, Micromine and Vulcan export it."""

    name = "csv"
    suffixes = (".csv", ".tsv", ".txt", ".dat", ".asc", ".xyz", ".prn", *PACKED)

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the table's blocks, placed by NAME.csv.txt if that lies beside it."""
        from geostope.formats.tables.rows import text_model
        from geostope.formats.tables.table_model import KEYS

        keys = [*KEYS, "names", "separator", "encoding"]
        if path.suffix.lower() == ".zip":
            keys.append("element")
        options.allow_only("delimited text", *keys, *(GRID_KEYS if options.shape else ()))
        header = Header(without_packing(path).stem)
        companion = Path(f"{without_packing(path)}.txt").resolve()
        companions = [companion] if companion.is_file() else []
        with refusing_damage("text"):
            if companions:
                with companion.open("rb") as file:
                    read_companion(file.read(MOST_COMPANION_BYTES), companion.name, header)
            text = map_text(path) or read_text(path, options, header)
            try:
                if options.shape:
                    return replace(bare_values(text, header, options), companions=companions)
                return replace(text_model(text, header, options), companions=companions)
            except InputError as error:
                if not companions:
                    raise
                raise InputError(
                    f"{error} {companion.name} was read with it: remove that if it is stale."
                ) from None


class CsvWriter(Writer):
    """A row for each block: its center in the world, its sizes and its fields."""

    name = "csv"
    suffixes = (".csv",)

    def write_model(self, model: BlockModel, path: Path) -> None:
        """Write the table, and NAME.csv.txt beside it for what a table cannot hold."""
        write_columns(block_columns(model), path)
        companion = Path(f"{path}.txt")
        texts = [name for name, labels in model.categories.items() if _could_be_misread(labels)]
        # The files move up one folder, where an earlier model's companion would misplace this one.
        replaces_one = (path.parent.parent / companion.name).exists()
        if _is_plain_grid(model) and not (texts or replaces_one):
            return
        lines = describe(model, texts=texts)
        companion.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        log.info(
            "Note: CSV has no place for a rotation, parent block, units, types or coordinate "
            f"system, so they are in {companion.name}. Keep the two files together."
        )


def _could_be_misread(labels: Sequence[str]) -> bool:
    """Whether a column of these labels might not be read back as just those."""
    return any(NOT_A_WORD.fullmatch(label) for label in labels)


def _is_plain_grid(model: BlockModel) -> bool:
    """Whether the rows alone tell all there is to know of a model."""
    from geostope.formats.tables.doubtful_columns import has_second_set

    if model.units or model.coordinate_system or model.parent_size is not None:
        return False
    is_regular = is_unrotated(model) and model.uniform and not free_axes(model)
    return is_regular and not has_second_set(list(model.fields))


def beside_place(name: str) -> str:
    """Return a field's name as it is written beside the columns of `PLACE`."""
    return f"source_{name}" if name.strip().casefold() in PLACE else name


def block_columns(model: BlockModel) -> dict[str, Any]:
    """Return the columns of `PLACE`, in the world, and the fields. Labels are Arrow arrays."""
    import pyarrow as pa

    centers = model.frame.to_world(model.centers).round(8)
    columns = dict(zip(PLACE, [*centers.T, *model.sizes.T], strict=True))
    column_names = distinct(map(beside_place, model.fields))
    for column, (name, values) in zip(column_names, model.fields.items(), strict=True):
        if name in model.categories:
            codes = pa.array(np.nan_to_num(values).astype(np.int32), mask=np.isnan(values))
            labels = pa.array(list(model.categories[name]), pa.string())
            columns[column] = pa.DictionaryArray.from_arrays(codes, labels)
        else:
            columns[column] = values
    return columns
