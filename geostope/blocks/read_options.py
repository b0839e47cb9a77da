"""What a user can state about a model file where the file itself is silent."""

import codecs
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from geostope.blocks.limits import LARGEST_COORDINATE, LARGEST_SIZE, SMALLEST_SIZE
from geostope.blocks.messages import quoted
from geostope.errors import InputError
from geostope.options import Options


def _known_encoding(name: str) -> str:
    """Return Python's own name for a text encoding."""
    try:
        "".encode(name)
    except LookupError:
        raise ValueError("there is no such text encoding") from None
    return codecs.lookup(name).name


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _three(value: Any) -> Any:
    """Let one number stand for three, and take a numpy array as a list."""
    if isinstance(value, int | float):
        return [value] * 3
    return value.tolist() if hasattr(value, "tolist") else value


def _angles(value: Any) -> Any:
    """Let one number be an azimuth, with no dip or pitch."""
    return [value, 0, 0] if isinstance(value, int | float) else value


Size = Annotated[float, Field(ge=SMALLEST_SIZE, le=LARGEST_SIZE)]
Coordinate = Annotated[float, Field(ge=-LARGEST_COORDINATE, le=LARGEST_COORDINATE)]
Count = Annotated[int, Field(ge=1)]
Point = Annotated[tuple[Coordinate, Coordinate, Coordinate], BeforeValidator(_three)]


class Columns(Options):
    """The columns of a table that place its blocks: coordinates, sizes, or indices."""

    x: str | None = None
    y: str | None = None
    z: str | None = None
    dx: str | None = None
    dy: str | None = None
    dz: str | None = None
    i: str | None = None
    j: str | None = None
    k: str | None = None


class ReadOptions(Options):
    """The keys of [model] that readers use. Each is None unless the user states it.

    Lengths are in the file's own unit. geostope applies `missing` and `length_unit` to what any
    reader returns.

    Attributes
    ----------
    element : str
        The block model, sheet or zipped file to take, of several.
    mesh : Path
        The mesh file of a UBC model.
    missing : list of float or str
        The numbers and words that mean no data, in every field.
    length_unit : "m", "ft" or "us_ft"
        The unit of the file's lengths.
    columns : Columns
        The column of any of x, y, z, dx, dy, dz, i, j and k.
    names : list of str
        A name for each column of a file with no header.
    block_size : three floats
        The block, or the parent block, along the model's axes.
    origin : three floats
        The world position of the grid's lowest corner.
    rotation : three floats
        Degrees clockwise about z, the new x and the new z.
    position : "center", "corner" or "highest_corner"
        The point of a block that its coordinates give. "corner" is the lowest.
    coordinates : "world" or "local"
        Whether they are in the world, or measured from `origin` along the rotated axes.
    first_index : 0 or 1
        The i, j and k of the block at `origin`.
    off_grid : "drop", "snap" or "keep"
        What to do with rows that are off the grid.
    shape : three ints
        The number of blocks along each axis.
    cell_order : "x_fastest" or "z_fastest"
        The order of a grid's values.
    separator, decimal : str
        The character between cells, and the decimal mark.
    encoding : str
        The text's encoding, such as "cp1252".
    """

    element: str | None = Field(
        None, description="the block model, sheet or zipped file to take, of several"
    )
    mesh: Path | None = Field(None, description="the mesh file of a UBC model")
    missing: Annotated[list[float | str], BeforeValidator(_as_list)] | None = Field(
        None, description="the numbers and words that mean no data, in every field"
    )
    length_unit: Literal["m", "ft", "us_ft"] | None = Field(
        None, description="the unit of the file's lengths"
    )
    columns: Columns | None = Field(
        None, description='the columns that place blocks, as in { x = "EAST" }'
    )
    names: list[str] | None = Field(
        None, description="a name for each column of a file with no header"
    )
    block_size: Annotated[tuple[Size, Size, Size], BeforeValidator(_three)] | None = Field(
        None,
        description="the size of a block, or of the parent block, along the model's three axes",
    )
    origin: Point | None = Field(None, description="the world position of the grid's first corner")
    rotation: Annotated[tuple[float, float, float], BeforeValidator(_angles)] | None = Field(
        None,
        description="degrees clockwise from north to the model's y axis, or [azimuth, dip, pitch]",
    )
    position: Literal["center", "corner", "highest_corner"] | None = Field(
        None, description="the point of a block that x, y, z give"
    )
    coordinates: Literal["world", "local"] | None = Field(
        None, description='"local" when x, y, z are measured from the origin along the rotated axes'
    )
    first_index: Literal[0, 1] | None = Field(
        None, description="the i, j and k of the block at the origin"
    )
    off_grid: Literal["drop", "snap", "keep"] | None = Field(
        None, description="what to do with rows off the grid"
    )
    shape: tuple[Count, Count, Count] | None = Field(
        None, description="the number of blocks along each axis"
    )
    cell_order: Literal["x_fastest", "z_fastest"] | None = Field(
        None, description="the order of a grid's values"
    )
    separator: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = Field(
        None, description="the one character between cells"
    )
    decimal: Literal[".", ","] | None = Field(None, description="the decimal mark")
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        None, description='the text encoding, such as "cp1252"'
    )

    def encoding_of(self, text: bytes) -> tuple[str, list[str], list[str]]:
        """Return the encoding of a file's names and labels: the stated one, UTF-8, or a guess.

        Parameters
        ----------
        text : bytes
            All the names and labels as they are stored, with spaces or line ends between them.

        Returns
        -------
        encoding : str
        notes, warnings : list of str
            What the model should say of a guess.

        Examples
        --------
        >>> import geostope
        >>> geostope.ReadOptions().encoding_of("Золото Плотность".encode("cp1251"))[0]
        'cp1251'
        """
        from geostope.blocks.code_pages import decodes, guess_code_page

        if self.encoding:
            return self.encoding, [], []
        if decodes(text, "utf-8"):
            return "utf-8", [], []
        encoding, is_weak, example = guess_code_page(text)
        read_as = f"The text is not UTF-8 and was read as {encoding}"
        if not is_weak:
            return encoding, [f"{read_as}. model.encoding states another."], []
        warning = (
            f"{read_as}, which is a weak guess. If {quoted(example)} or other names and "
            "labels are wrong, state model.encoding, or save the file as UTF-8."
        )
        return encoding, [], [warning]

    def allow_only(self, source: str, *keys: str) -> None:
        """Refuse the keys that a source would not use, as ignoring one could misplace the model.

        Parameters
        ----------
        source : str
            What the message calls the source, such as "a VTK file".
        *keys : str
            The keys that it uses, besides `missing` and `length_unit`.

        Raises
        ------
        InputError
            If any other key is stated.
        """
        allowed = {"missing", "length_unit", *keys}
        for key in ReadOptions.model_fields:
            if getattr(self, key) is not None and key not in allowed:
                raise InputError(f"model.{key} does not apply to {source}. Remove it.")
