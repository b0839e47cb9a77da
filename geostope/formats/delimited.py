"""Block models as delimited text."""

import lzma
from pathlib import Path

import numpy as np

from geostope.file_format import Reader, Writer
from geostope.formats.csv_out import write_columns
from geostope.model import BlockModel
from geostope.source import ReadOptions


class CsvReader(Reader):
    name = "csv"
    suffixes = (".csv", ".csv.xz")

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        import pyarrow as pa
        from pyarrow import csv

        table = csv.read_csv(lzma.open(path) if path.suffix == ".xz" else path)
        fields, categories = {}, {}
        for name in table.column_names:
            column = table[name]
            if column.type == pa.string():
                coded = column.combine_chunks().dictionary_encode()
                categories[name], column = coded.dictionary.to_pylist(), coded.indices
            fields[name] = column.cast(pa.float64()).to_numpy(zero_copy_only=False)

        def take(*choices: str) -> np.ndarray | None:
            own = {name.casefold(): name for name in fields}
            for names in map(str.split, choices):
                if all(name in own for name in names):
                    return np.column_stack([fields.pop(own[name]) for name in names])
            return None

        centers, sizes = take("x y z", "xc yc zc"), take("dx dy dz", "xinc yinc zinc")
        if sizes is None:
            sizes = np.array([np.diff(np.unique(along)).min() for along in centers.T])
        return BlockModel(centers, sizes, fields, categories=categories, name=path.name.partition(".")[0])


class CsvWriter(Writer):
    name = "csv"
    suffixes = (".csv",)

    def write_model(self, model: BlockModel, path: Path) -> None:
        place = dict(zip("x y z dx dy dz".split(), [*model.frame.to_world(model.centers).T, *model.sizes.T]))
        write_columns(place | dict(model.fields), path)
