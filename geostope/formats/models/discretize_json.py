"""The JSON that discretize saves for a mesh."""

import json
from dataclasses import replace
from pathlib import Path

from geostope.blocks.discretize_mesh import cells_of_saved_mesh
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError
from geostope.formats.guards import refusing_damage
from geostope.formats.header import Header
from geostope.formats.text import read_text
from geostope.plugins.file_format import Reader


class MeshReader(Reader):
    """The JSON of a TensorMesh or TreeMesh, which holds cells but no fields."""

    name = "discretize"
    suffixes = (".json",)

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the mesh's cells."""
        options.allow_only("a discretize mesh")
        return read_json(path)


def read_json(path: Path) -> BlockModel:
    """Return a saved mesh's cells, in its order.

    `discretize.load_mesh` is not used, as it would call any class that the file names.
    """
    with refusing_damage("JSON"):
        saved = json.loads(read_text(path, ReadOptions(), Header()))
        if not isinstance(saved, dict) or saved.get("__class__") not in ("TensorMesh", "TreeMesh"):
            raise InputError(
                "it is not a TensorMesh or TreeMesh that discretize saved. "
                "Name a block model's file."
            )
        return replace(cells_of_saved_mesh(saved), name=path.stem)
