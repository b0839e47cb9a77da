"""Block models as Parquet tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from geostope.blocks.description import METADATA_KEY, describe
from geostope.blocks.limits import check_size
from geostope.blocks.messages import numbered
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.formats.guards import check_bytes, distinct, refusing_damage
from geostope.formats.header import Header, read_header_lines
from geostope.formats.models.delimited import block_columns
from geostope.plugins.file_format import Reader, Writer


class ParquetReader(Reader):
    """A Parquet table with the columns that a CSV would have."""

    name = "parquet"
    suffixes = (".parquet", ".pq")

    def recognizes(self, path: Path, head: bytes) -> bool:
        """Whether the file starts as Parquet does, or is named so."""
        return head.startswith(b"PAR1") or super().recognizes(path, head)

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the table's blocks."""
        with refusing_damage("Parquet"), path.open("rb") as file:
            return arrow_model(read_parquet(file), Header(path.stem), options)


class ParquetWriter(Writer):
    """The columns of the CSV, with the grid, units and coordinate system in the file's metadata."""

    name = "parquet"
    suffixes = (".parquet",)

    def write_model(self, model: BlockModel, path: Path) -> None:
        """Write a row for each block, with nulls for blanks."""
        import pyarrow as pa
        import pyarrow.parquet

        columns = {
            name: pa.array(values, from_pandas=True)
            for name, values in block_columns(model).items()
        }
        table = pa.table(columns, metadata={METADATA_KEY: "\n".join(describe(model))})
        with path.open("wb") as file:
            pa.parquet.write_table(table, file)


def read_parquet(source: IO[bytes]) -> Any:
    """Return the Arrow table in an open file, once its own counts are found within the limits."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(source, page_checksum_verification=True)
    metadata = file.metadata
    groups = [metadata.row_group(number) for number in range(file.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups), 1)
    check_size([rows], metadata.num_columns)
    check_bytes(sum(group.total_byte_size for group in groups))
    table = file.read()
    table.validate(full=True)
    if len(table) != metadata.num_rows:
        raise ValueError(f"{len(table):,} of {metadata.num_rows:,} rows were found")
    return table


def arrow_model(
    table: Any, header: Header, options: ReadOptions, constants: Mapping[str, float] | None = None
) -> BlockModel:
    """Return the blocks of an Arrow table, and of more columns that each hold one number."""
    from geostope.formats.tables.table_model import KEYS, table_model

    options.allow_only("a table with named columns", *KEYS)
    description = (table.schema.metadata or {}).get(METADATA_KEY.encode(), b"")
    read_header_lines(description.decode().splitlines(), header)
    names = distinct(name.strip() for name in table.column_names)
    columns = dict(zip(names, table.columns, strict=True))
    columns.pop("__index_level_0__", None)  # The row numbers of pandas.
    return table_model(columns, header, options, numbered("row"), constants=constants)
