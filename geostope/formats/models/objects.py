"""Block models from the objects of other libraries."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from geostope.blocks.conversion import apply_read_options
from geostope.blocks.discretize_mesh import cells_of_mesh
from geostope.blocks.messages import about, quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import without_filling
from geostope.errors import InputError
from geostope.formats.header import Header
from geostope.formats.models.parquet import arrow_model
from geostope.formats.models.vtk.cells import grid_cells
from geostope.formats.models.vtk.contents import Contents


def from_discretize(mesh: Any, fields: Mapping[str, Any] | None = None) -> BlockModel:
    """Return the cells of a discretize mesh as blocks, in the mesh's own order.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
        In three dimensions, and in meters. Its origin is its corner in the world, and its
        orientation turns it about that corner.
    fields : mapping of str to array, optional
        Numbers or text for each cell: flat in the mesh's order, or shaped like a TensorMesh.

    Returns
    -------
    BlockModel

    Raises
    ------
    InputError
        If the mesh is of another kind, or a field does not fit it.

    Examples
    --------
    >>> import discretize
    >>> mesh = discretize.TensorMesh([[10, 10], [5], [2]], origin=[100, 200, 0])
    >>> from_discretize(mesh, {"AU": [1.5, 4.0]})
    BlockModel('blocks': 2 blocks in 20 x 5 x 2 m; AU)
    """
    import discretize

    from geostope.formats.tables.values import to_fields

    cells = cells_of_mesh(mesh)
    shapes: list[tuple[int, ...]] = [(len(cells),)]
    if isinstance(mesh, discretize.TensorMesh):
        shapes.append(tuple(mesh.shape_cells))
    with about("The mesh"):
        if not isinstance(fields, Mapping | None):
            raise InputError('give its fields by name, as in {"AU": values}.')
        columns = {}
        for name, given in (fields or {}).items():
            values = np.asanyarray(given)
            if values.shape not in shapes:
                raise InputError(
                    f"the field {quoted(name)} has the shape {values.shape}, "
                    f"for {len(cells):,} cells."
                )
            columns[str(name)] = _arrow_column(values.ravel(order="F"))
        header = Header()
        arrays = to_fields(columns, header, ReadOptions())
        return without_filling(replace(cells, fields=arrays, **header.attributes(arrays)))


def from_pyvista(grid: Any) -> BlockModel:
    """Return the cells of a pyvista grid as blocks, in the grid's own order.

    Parameters
    ----------
    grid : pyvista.DataSet
        An image, rectilinear, structured or unstructured grid, in meters, whose cells are boxes
        along one set of axes. Its cell data become the fields. Hidden cells are left out.

    Returns
    -------
    BlockModel

    Raises
    ------
    InputError
        If the cells are not such boxes, if they overlap, or if all data are on points.

    Examples
    --------
    >>> import pyvista
    >>> grid = pyvista.ImageData(dimensions=(3, 2, 2), spacing=(10, 5, 2))
    >>> grid.cell_data["AU"] = [1.5, 4.0]
    >>> from_pyvista(grid)
    BlockModel('blocks': 2 blocks in 20 x 5 x 2 m; AU)
    """
    with about("The grid"):
        return grid_cells(Contents.of(grid), Header(), ReadOptions())


def from_table(table: Any, **options: Any) -> BlockModel:
    """Return the rows of a table as blocks, in the same order.

    Parameters
    ----------
    table : pandas.DataFrame, pyarrow.Table, structured array, or mapping of str to column
        The columns that a CSV file would have. Those of a Datamine model, such as XMORIG and
        ANGLE1, place it as they do there. In a mapping, a number stands for a column that holds
        it in every row, and takes no memory.
    **options
        The reading keys of a plan's [model] table, such as `block_size` and `length_unit`.

    Returns
    -------
    BlockModel
        In meters. Its notes say what was inferred.

    Raises
    ------
    InputError
        If the rows are not blocks that tile. The message counts rows from 1.

    Examples
    --------
    >>> table = {"x": [5, 15], "y": [2.5, 2.5], "z": [1, 1], "AU": [1.5, 4.0]}
    >>> from_table(table, block_size=[10, 5, 2])
    BlockModel('blocks': 2 blocks in 20 x 5 x 2 m; AU)
    """
    stated = ReadOptions.from_table(options, "The table")
    constants = {}
    if isinstance(table, Mapping):
        constants = {
            str(name): float(each) for name, each in table.items() if isinstance(each, Real)
        }
        table = {name: each for name, each in table.items() if str(name) not in constants}
    with about("The table"):
        model = arrow_model(_arrow_table(table), Header(), stated, constants)
        return apply_read_options(model, stated)


def _arrow_table(table: Any) -> Any:
    """Return any kind of table as Arrow's. A named index of pandas becomes columns."""
    import pyarrow as pa

    if hasattr(table, "reset_index"):
        table = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    if isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: table[name] for name in table.dtype.names}
    try:
        if hasattr(table, "items"):
            names, columns = zip(*table.items(), strict=True)
            return pa.table(list(map(_arrow_column, columns)), names=list(map(str, names)))
        return table if isinstance(table, pa.Table) else pa.table(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"it is not a table of named columns of one length ({error}).") from None


def _arrow_column(values: Any) -> Any:
    """Return values as an Arrow array, of text if they mix numbers with words."""
    import pyarrow as pa

    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind == "f":
        # Through buffers, as pyarrow's own conversions first spend half a second importing pandas.
        buffers = [None, pa.py_buffer(np.ascontiguousarray(values, dtype=float))]
        return pa.Array.from_buffers(pa.float64(), len(values), buffers)
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return pa.array([None if value is None else str(value) for value in values], pa.string())
