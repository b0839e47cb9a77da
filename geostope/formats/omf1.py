"""OMF 1: a header, zlib arrays, and a JSON index at the end."""

import json
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from geostope.file_format import Reader, Writer
from geostope.formats.grids import edges_from, grid_model, whole_grid, widths_of
from geostope.formats.guards import choose, refusing_damage
from geostope.frame import Frame
from geostope.model import BlockModel
from geostope.source import ReadOptions

MAGIC = b"\x84\x83\x82\x81"


class Omf1Reader(Reader):
    name = "omf1"
    suffixes = (".omf",)

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        import omf

        with refusing_damage("OMF"):
            project = omf.OMFReader(str(path)).get_project()
        volumes = [e for e in project.elements if isinstance(e, omf.VolumeElement)]
        e = volumes[choose([v.name for v in volumes], options.element)]
        g = e.geometry
        data = [d for d in e.data if d.location == "cells" and isinstance(d, omf.ScalarData | omf.MappedData)]
        return grid_model(
            edges_from([g.tensor_u, g.tensor_v, g.tensor_w]),
            {d.name: np.array(d.array.array, dtype=float) for d in data},
            False,
            frame=Frame(np.array(project.origin) + np.array(g.origin), np.array([g.axis_u, g.axis_v, g.axis_w])),
            categories={d.name: list(d.legends[0].values.array) for d in data if isinstance(d, omf.MappedData)},
            name=e.name,
        )


class Omf1Writer(Writer):
    """A block model as an OMF 1 volume."""

    name = "omf1"
    suffixes = (".omf",)

    def write_model(self, model: BlockModel, path: Path) -> None:
        import omf

        write_project(omf.Project(name=model.name, units="m", elements=[volume_element(model)]), path)


def volume_element(model: BlockModel) -> Any:
    """Return a model as an `omf.VolumeElement` in world coordinates."""
    import omf

    grid = whole_grid(model, "An OMF 1 volume")
    geometry = omf.VolumeGridGeometry(origin=grid.frame.to_world(grid.bounds[0]))
    for letter, widths, axis in zip("uvw", widths_of(grid), grid.frame.axes, strict=True):
        setattr(geometry, f"tensor_{letter}", widths)
        setattr(geometry, f"axis_{letter}", axis)
    return omf.VolumeElement(name=model.name, geometry=geometry, data=_data(grid, "cells"), color=(160, 160, 160))


def write_project(project: Any, path: Path) -> None:
    """Write an `omf.Project` under exactly this name."""
    import omf

    # OMFWriter would add ".omf" to a name such as MODEL.OMF.
    with path.open("wb") as file:
        omf.OMFWriter.initialize_header(file, project.uid)
        index = project.serialize(open_file=file)
        omf.OMFWriter.update_header(file)
        file.write(json.dumps(index).encode())


def _data(model: BlockModel, location: str) -> list[Any]:
    import omf

    data = []
    for name, values in model.fields.items():
        shared = {"name": name, "location": location}
        if name in model.categories:
            legend = omf.Legend(name=name, values=omf.StringArray(list(model.categories[name])))
            data.append(omf.MappedData(array=np.nan_to_num(values, nan=-1).astype(int), legends=[legend], **shared))
        else:
            data.append(omf.ScalarData(array=np.ascontiguousarray(values), **shared))
    return data
