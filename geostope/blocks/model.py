"""Blocks as the source has them. Knows nothing of money or files."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats
from geostope.blocks.messages import dimensions
from geostope.blocks.missing import with_nan_for_missing
from geostope.blocks.rotation import angles_of
from geostope.errors import InputError, listing, suggest
from geostope.geometry.frame import Frame

SAME_WIDTH = 1e-10
"""Cells whose widths differ by less than this share of them have one size."""
PLACE = ("x", "y", "z", "dx", "dy", "dz")
"""The columns with which geostope places the blocks that it writes."""


@dataclass(frozen=True, eq=False, repr=False)
class BlockModel:
    """Boxes that do not overlap, all aligned with one frame, and each field's value in each box.

    Regular, tensor, sparse and sub-blocked models all take this one form. Lengths are in meters.

    Attributes
    ----------
    centers : (blocks, 3) array
        Each block's center, in the frame.
    sizes : (blocks, 3) array
        Each block's size along the frame's axes. Give three numbers if all blocks share them.
    fields : mapping of str to (blocks,) array
        A number for each block, and NaN where it is blank. For a field in `categories`, the
        number is the position of the block's label.
    frame : Frame
        The model's origin and axes in the world.
    categories : mapping of str to sequence of str
        The labels of each field that holds text.
    parent_size : (3,) array or None
        The parent block of a sub-blocked model. Parents are counted from the frame's origin.
    edges : three arrays, or None
        The cell edges along each axis, if the blocks fill a whole grid with its third axis
        fastest. `from_edges` sets them.
    name : str
        What messages and reports call the model.
    units : mapping of str to str
        The unit of each field for which the source gives one.
    coordinate_system : str
        The source's own words for it. Coordinates are never reprojected.
    converted_from : str
        "ft" or "us_ft" if lengths were converted from that unit on reading, and else empty.
    path : Path or None
        The file that the blocks were read from, so that no result overwrites it.
    companions : sequence of Path
        The other files that were read, such as a mesh.
    notes : sequence of str
        What the reader inferred rather than read.
    warnings : sequence of str
        What the reader found suspicious.

    Raises
    ------
    InputError
        If there are no blocks, a center or size is not usable, or a field has the wrong length.

    Examples
    --------
    >>> model = BlockModel([[5, 5, 2], [15, 5, 2]], [10, 10, 4], {"AU": [3.5, -99]})
    >>> model
    BlockModel('blocks': 2 blocks in 20 x 10 x 4 m; AU)
    >>> model.volumes.tolist()
    [400.0, 400.0]
    >>> model.numbers("au").tolist()
    [3.5, nan]
    """

    centers: Floats
    sizes: Floats
    fields: Mapping[str, Floats] = field(default_factory=dict)
    frame: Frame = field(default_factory=Frame)
    _: KW_ONLY
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    parent_size: Floats | None = None
    edges: tuple[Floats, Floats, Floats] | None = None
    name: str = "blocks"
    units: Mapping[str, str] = field(default_factory=dict)
    coordinate_system: str = ""
    converted_from: str = ""
    path: Path | None = None
    companions: Sequence[Path] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        centers = np.ascontiguousarray(self.centers, dtype=float)
        sizes = np.asarray(self.sizes, dtype=float)
        _check_geometry(centers, sizes)
        fields = {name: np.asarray(values, dtype=float) for name, values in self.fields.items()}
        for name, values in fields.items():
            if values.shape != (len(centers),):
                raise InputError(
                    f'The field "{name}" has {values.size:,} values for {len(centers):,} blocks.'
                )
        object.__setattr__(self, "centers", centers)
        object.__setattr__(self, "sizes", np.broadcast_to(sizes, centers.shape))
        object.__setattr__(self, "fields", fields)

    @classmethod
    def from_edges(
        cls, edges: Sequence[ArrayLike], fields: Mapping[str, ArrayLike], **rest: Any
    ) -> "BlockModel":
        """Build a whole grid from its cell edges.

        Parameters
        ----------
        edges : three 1D arrays
            The rising positions of the cells' faces along each axis of the frame, in meters.
        fields : mapping of str to (nx, ny, nz) array
            Each field, shaped like the grid.
        **rest
            Other attributes, such as `frame` and `name`.

        Returns
        -------
        BlockModel
            A block for each cell, with the third axis fastest.

        Examples
        --------
        >>> model = BlockModel.from_edges([[0, 10, 30], [0, 5], [0, 2]], {"AU": [[[1]], [[4]]]})
        >>> model.centers.tolist()
        [[5.0, 2.5, 1.0], [20.0, 2.5, 1.0]]
        """
        first, second, third = (np.asarray(along, dtype=float) for along in edges)
        widths = [np.diff(along) for along in (first, second, third)]
        middles = [(along[1:] + along[:-1]) / 2 for along in (first, second, third)]
        shape = tuple(len(along) for along in widths)
        for name, values in fields.items():
            if np.shape(values) != shape:
                raise InputError(
                    f'The field "{name}" has the shape {np.shape(values)}; the grid has {shape}.'
                )
        regular = all(map(_is_even, widths))
        sizes = np.array([along.mean() for along in widths]) if regular else _for_each_cell(widths)
        flat = {name: np.asarray(values, dtype=float).ravel() for name, values in fields.items()}
        return cls(_for_each_cell(middles), sizes, flat, edges=(first, second, third), **rest)

    def __len__(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        extent = dimensions(self.bounds[1] - self.bounds[0])
        fields = listing(self.fields, 12)
        return f"BlockModel({self.name!r}: {len(self):,} blocks in {extent} m; {fields})"

    @property
    def files(self) -> list[Path]:
        """All files that the model was read from."""
        return [path for path in (self.path, *self.companions) if path is not None]

    @cached_property
    def uniform(self) -> bool:
        """Whether all blocks have one size."""
        return _shares_one_row(self.sizes) or bool((self.sizes == self.sizes[0]).all())

    @cached_property
    def volumes(self) -> Floats:
        """Each block's volume (blocks,), in m3."""
        if self.uniform:
            return np.broadcast_to(self.sizes[0].prod(), len(self))
        return np.asarray(self.sizes[:, 0] * self.sizes[:, 1] * self.sizes[:, 2])

    @cached_property
    def bounds(self) -> Floats:
        """The lowest and highest corner (2, 3) of the box around all blocks, in the frame."""
        if self.edges is not None:
            return np.array([[along[end] for along in self.edges] for end in (0, -1)])
        columns = list(zip(self.centers.T, self.sizes.T, strict=True))
        low = [(centers - sizes / 2).min() for centers, sizes in columns]
        high = [(centers + sizes / 2).max() for centers, sizes in columns]
        return np.array([low, high])

    @cached_property
    def block_size(self) -> Floats:
        """The parent block (3,) if it is known, and else the median size along each axis."""
        if self.parent_size is not None:
            return np.asarray(self.parent_size, dtype=float)
        if self.uniform:
            return np.array(self.sizes[0])
        return np.asarray(np.quantile(self.sizes, 0.5, axis=0, method="lower"))

    @property
    def rotation(self) -> tuple[float, float, float]:
        """Degrees clockwise about z, the new x and the new z, as the reading key gives them.

        If the frame is left-handed, its third axis is taken as reversed.
        """
        return angles_of(self.frame.axes)

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the geometry and all fields, as they were read."""
        labels = [(name, list(self.categories.get(name, ()))) for name in self.fields]
        digest = hashlib.sha256(repr(labels).encode())
        geometry = self.edges or (self.centers, self.sizes)
        for array in (self.frame.origin, self.frame.axes, *geometry, *self.fields.values()):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def to_table(self) -> dict[str, Any]:
        """Return a column for each of x, y, z, dx, dy, dz and the fields, with a row per block.

        Returns
        -------
        dict of str to (blocks,) array
            Ready for `pandas.DataFrame`. Centers are in the world, and sizes along the model's
            axes. Text fields hold their labels, and None where blank.

        Examples
        --------
        >>> model = BlockModel([[5, 5, 2]], [10, 10, 4], {"R": [0]}, categories={"R": ["ore"]})
        >>> {name: column.item() for name, column in model.to_table().items()}
        {'x': 5.0, 'y': 5.0, 'z': 2.0, 'dx': 10.0, 'dy': 10.0, 'dz': 4.0, 'R': 'ore'}
        """
        place = np.hstack([self.frame.to_world(self.centers), self.sizes])
        columns: dict[str, Any] = dict(zip(PLACE, place.T, strict=True))
        for name, values in self.fields.items():
            column = name
            while folded(column) in PLACE or column in columns:
                column = f"source_{column}"
            if name in self.categories:
                labels = np.array([*self.categories[name], None], dtype=object)
                columns[column] = labels[np.nan_to_num(values, nan=-1).astype(np.intp)]
            else:
                columns[column] = np.array(values)
        return columns

    def to_pyvista(self) -> Any:
        """Return the blocks as a pyvista grid in the world, with the fields as cell data.

        Returns
        -------
        pyvista.DataSet
            ImageData or a RectilinearGrid for a whole grid, with x fastest, and otherwise
            hexahedra in the order of the blocks. Text fields hold positions in `categories`.
        """
        from geostope.blocks.pyvista_grid import to_pyvista

        return to_pyvista(self)

    def to_discretize(self) -> tuple[Any, dict[str, Floats]]:
        """Return the blocks as a discretize mesh, and the fields in that mesh's order.

        Returns
        -------
        mesh : discretize.TensorMesh or discretize.TreeMesh
        fields : dict of str to (cells,) array
            NaN in cells that hold no block. Text fields hold positions in `categories`.

        Raises
        ------
        InputError
            If the blocks are neither a grid nor an octree.
        """
        from geostope.blocks.discretize_mesh import to_discretize

        mesh, fields = to_discretize(self)
        return mesh, {name: np.array(values) for name, values in fields.items()}

    def field_name(self, name: str) -> str:
        """Return the model's own spelling of a name, which may differ in case and outer spaces."""
        if name in self.fields:
            return name
        matches = [own for own in self.fields if folded(own) == folded(name)]
        if len(matches) != 1:
            raise InputError(
                f'The model "{self.name}" has no field "{name}". {suggest(name, self.fields)}'
            )
        return matches[0]

    def numbers(self, name: str, *, signed: bool = False) -> Floats:
        """Return a numeric field, with NaN where it is missing.

        Infinities and magnitudes from 1e29 up are always missing.

        Parameters
        ----------
        name : str
            The field, in any case.
        signed : bool
            Whether negative numbers of any size are real, as they are in money. If not, -99,
            -9999, -999.25 and their kind are missing, and so is anything from -1e9 down.

        Returns
        -------
        (blocks,) array
            In the field's own unit. It may be the model's own array, so do not change it.

        Raises
        ------
        InputError
            If there is no such field, or if it holds words.
        """
        name = self.field_name(name)
        values = self.fields[name]
        if name in self.categories:
            labels = self.categories[name]
            if words := [repr(label) for label in labels if not is_number(label)]:
                raise InputError(
                    f'The field "{name}" of "{self.name}" holds text ({listing(words)}) where '
                    "numbers are needed. Name another field, or list the words that mean no data "
                    "in model.missing."
                )
            values = look_up([float(label) for label in labels], values)
        return with_nan_for_missing(values, signed=signed)


def look_up(table: ArrayLike, codes: Floats) -> Floats:
    """Return the entry of `table` at each code, and NaN for a blank code."""
    places = np.nan_to_num(codes, nan=-1).astype(np.intp)
    return np.asarray(np.append(table, np.nan)[places])


def folded(name: str) -> str:
    """Return a name as it is compared: without its case or the spaces around it."""
    return name.strip().casefold()


def is_number(text: str) -> bool:
    """Whether a label is a plain number."""
    try:
        float(text)
    except ValueError:
        return False
    return "_" not in text


def _check_geometry(centers: Floats, sizes: Floats) -> None:
    """Refuse centers and sizes of the wrong shape, or that no block can have."""
    if centers.ndim != 2 or centers.shape[1] != 3 or not len(centers):
        raise InputError(
            f"A model needs at least one block, as (blocks, 3) centers, not {centers.shape}."
        )
    if sizes.shape not in {(3,), centers.shape}:
        raise InputError(
            f"Give three block sizes, or three for each block, not the shape {sizes.shape}."
        )
    if _shares_one_row(sizes):
        sizes = sizes[0]
    if not (np.isfinite(centers).all() and np.isfinite(sizes).all() and sizes.min() > 0):
        raise InputError("Every block needs a finite center and sizes above zero.")


def _shares_one_row(sizes: Floats) -> bool:
    """Whether sizes are three numbers broadcast to all blocks, so that one row tells all."""
    return sizes.ndim == 2 and sizes.strides[0] == 0


def _is_even(widths: Floats) -> bool:
    return len(widths) > 0 and bool(np.allclose(widths, widths[0], rtol=SAME_WIDTH, atol=0))


def _for_each_cell(along_axes: Sequence[Floats]) -> Floats:
    """Return every combination (cells, 3) of values along three axes, with the third fastest."""
    return np.stack(np.meshgrid(*along_axes, indexing="ij", copy=False), axis=-1).reshape(-1, 3)
