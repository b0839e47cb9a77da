"""What a reader and a writer are."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions

if TYPE_CHECKING:
    from geostope.results.layout import Layout

HEAD_BYTES = 4096
"""How much of a file `Reader.recognizes` is shown."""


class FileReader:
    """What the readers of models and of surfaces share: a name, and a way to know their files."""

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]] = ()

    def recognizes(self, path: Path, head: bytes) -> bool:
        """Say whether this reader takes a file. By default its suffix decides.

        Parameters
        ----------
        path : Path
            The file.
        head : bytes
            Its first 4,096 bytes, or all of a shorter file.

        Returns
        -------
        bool
            If true, `read` is called and no other reader is asked.
        """
        return path.name.lower().endswith(self.suffixes)


class Reader(FileReader):
    """Reads block models from one kind of file.

    Subclass it, define `read`, and offer the class through the hook ``geostope_readers``. It is
    built with no arguments. `geostope.testing.check_reader` checks it.

    Attributes
    ----------
    name : str
        What `geostope plugins` and messages call it.
    suffixes : tuple of str
        The endings of its files' names, in lower case, as in ``(".xyz",)``.

    Examples
    --------
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import geostope
    >>> class CubeReader(geostope.Reader):
    ...     name = "cubes"
    ...     suffixes = (".cubes",)
    ...
    ...     def read(self, path, options):
    ...         rows = np.loadtxt(path, ndmin=2)
    ...         return geostope.BlockModel(rows[:, :3], [10, 10, 10], {"AU": rows[:, 3]})
    >>> path = Path("mine.cubes")
    >>> _ = path.write_text("5 5 5 2.5")
    >>> CubeReader().read(path, geostope.ReadOptions()).fields["AU"].tolist()
    [2.5]
    """

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Read a file's block model.

        Parameters
        ----------
        path : Path
            The file, which must be left unchanged.
        options : ReadOptions
            The reading keys of the plan's [model] table. geostope itself applies `missing` and
            `length_unit` to the result.

        Returns
        -------
        BlockModel

        Raises
        ------
        InputError
            If the file cannot be used. The message should name the cause and the fix.
        """
        raise NotImplementedError(f"{type(self).__name__} must define read(path, options)")


class Writer:
    """Writes layouts, block models or both to one kind of file.

    Subclass it, define the methods for what the format can hold, and offer the class through the
    hook ``geostope_writers``. It is built with no arguments. `geostope.testing.check_writer`
    checks it.

    The path that it gets lies in a temporary folder. All that it writes there moves into place
    once every file of the run is complete.

    Attributes
    ----------
    name : str
        What `geostope plugins` and messages call it.
    suffixes : tuple of str
        The endings of its files' names, in lower case. The longest that fits picks the writer.

    Examples
    --------
    >>> from pathlib import Path
    >>> import geostope
    >>> class VolumeWriter(geostope.Writer):
    ...     name = "volume"
    ...     suffixes = (".volume.txt",)
    ...
    ...     def write_model(self, model, path):
    ...         path.write_text(f"{model.volumes.sum():g} m3")
    >>> path = Path("mine.volume.txt")
    >>> VolumeWriter().write_model(geostope.BlockModel([[5, 5, 5]], [10, 10, 10]), path)
    >>> path.read_text()
    '1000 m3'
    """

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]] = ()

    def write_layout(self, layout: "Layout", path: Path) -> None:
        """Write a layout. Define it only if the format can hold one.

        Parameters
        ----------
        layout : Layout
            It may have no stopes.
        path : Path
            The file to make.

        Raises
        ------
        InputError
            If the format cannot hold this layout.
        """
        raise NotImplementedError

    def write_model(self, model: BlockModel, path: Path) -> None:
        """Write a block model. Define it only if the format can hold one.

        Parameters
        ----------
        model : BlockModel
            It may be rotated or sparse, and have blocks of several sizes.
        path : Path
            The file to make.

        Raises
        ------
        InputError
            If the format cannot hold this model.
        """
        raise NotImplementedError
