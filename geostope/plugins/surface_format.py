"""What a reader of surfaces is, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats, Integers
from geostope.plugins.file_format import FileReader


class FaceSet(NamedTuple):
    """The triangles of one element, layer or object of a file.

    They may be an open surface, bound many solids, or be only a part of one. They may be wound
    either way, and need not share their points.

    Attributes
    ----------
    name : str
        What a user gives as `element` to pick it. Several sets may have one name.
    points : (points, 3) array of float
        World coordinates, in the file's unit.
    triangles : (triangles, 3) array of int
        Positions in `points`, from 0.
    figures : mapping, optional
        What the file says of each triangle's stope, by the column's name in stopes.csv: one number
        for the set, or one for each triangle. `check` takes each stope's number from "stope", and
        compares "value" with what the stope is worth now.

    Examples
    --------
    >>> import geostope
    >>> corners = [[0, 0, 90], [50, 0, 90], [50, 50, 95], [0, 50, 95]]
    >>> geostope.FaceSet.from_polygons("topography", corners, [[0, 1, 2, 3]]).triangles.tolist()
    [[0, 1, 2], [0, 2, 3]]
    """

    name: str
    points: Floats
    triangles: Integers
    figures: Mapping[str, Floats | float] = {}

    @classmethod
    def from_polygons(
        cls, name: str, points: ArrayLike, polygons: Iterable[Sequence[int]]
    ) -> "FaceSet":
        """Build a set from faces of any number of corners.

        Parameters
        ----------
        name : str
            The set's name.
        points : (points, 3) array_like
            World coordinates, in the file's unit.
        polygons : iterable of sequences of int
            Each face's corners in order, as positions in `points`.

        Returns
        -------
        FaceSet
        """
        return cls(name, np.array(points, dtype=float).reshape(-1, 3), fans(polygons))


class LineSet(NamedTuple):
    """The lines of one element, layer or object of a file, such as the center lines of drives.

    Attributes
    ----------
    name : str
        What a user gives as `element` to pick it. Several sets may have one name.
    points : (points, 3) array of float
        World coordinates, in the file's unit.
    segments : (segments, 2) array of int
        The positions in `points` of each straight piece's ends, from 0.

    Examples
    --------
    >>> import geostope
    >>> points = [[0, 0, 0], [70, 0, -10], [70, 70, -20]]
    >>> geostope.LineSet.from_polylines("ramp", points, [[0, 1, 2]]).segments.tolist()
    [[0, 1], [1, 2]]
    """

    name: str
    points: Floats
    segments: Integers

    @classmethod
    def from_polylines(
        cls, name: str, points: ArrayLike, polylines: Iterable[Sequence[int]]
    ) -> "LineSet":
        """Build a set from lines through any number of points.

        Parameters
        ----------
        name : str
            The set's name.
        points : (points, 3) array_like
            World coordinates, in the file's unit.
        polylines : iterable of sequences of int
            Each line's points in order, as positions in `points`.

        Returns
        -------
        LineSet
        """
        ends = [pair for line in polylines for pair in pairwise(line)]
        segments = np.array(ends, dtype=np.int64).reshape(-1, 2)
        return cls(name, np.array(points, dtype=float).reshape(-1, 3), segments)


class SurfaceFile(NamedTuple):
    """All the faces and lines of a file, as a `SurfaceReader` returns them.

    Attributes
    ----------
    face_sets : list of FaceSet
        In the file's order.
    unit : {"m", "ft", "us_ft"}, optional
        The unit of the points. Leave it out if the file states none to rely on.
    warnings : list of str, optional
        Sentences on what a user should know of how the file was read.
    line_sets : list of LineSet, optional
        In the file's order.
    unreadable : mapping, optional
        The elements whose shapes could not be read, by name, each with a message that gives the
        cause and the fix. The user gets it as an error, unless they pick another element.
    rings : list of LineSet, optional
        Circles and ellipses. An outline takes them as lines. Among drives they are only symbols.

    Examples
    --------
    >>> import geostope
    >>> ramp = geostope.LineSet.from_polylines("ramp", [[0, 0, 0], [70, 0, -10]], [[0, 1]])
    >>> geostope.SurfaceFile([], unit="ft", line_sets=[ramp]).unit
    'ft'
    """

    face_sets: Sequence[FaceSet]
    unit: str | None = None
    warnings: Sequence[str] = ()
    line_sets: Sequence[LineSet] = ()
    unreadable: Mapping[str, str] = {}
    rings: Sequence[LineSet] = ()


class SurfaceReader(FileReader):
    """Reads surfaces and lines from one kind of file.

    Subclass it, define `read`, and offer the class through the hook ``geostope_surface_readers``.
    It is built with no arguments. `geostope.testing.check_surface_reader` checks it.

    It only says what the file holds. geostope picks the element, converts to meters, joins loose
    faces into solids and turns them outward.

    Attributes
    ----------
    name : str
        What `geostope plugins` and messages call it.
    suffixes : tuple of str
        The endings of its files' names, in lower case, as in ``(".tri",)``.

    Examples
    --------
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import geostope
    >>> class TriangleReader(geostope.SurfaceReader):
    ...     name = "triangles"
    ...     suffixes = (".tri",)
    ...
    ...     def read(self, path, length_unit):
    ...         points = np.loadtxt(path).reshape(-1, 3)
    ...         triangles = np.arange(len(points)).reshape(-1, 3)
    ...         return geostope.SurfaceFile([geostope.FaceSet(path.stem, points, triangles)])
    >>> path = Path("fault.tri")
    >>> _ = path.write_text("0 0 0  100 0 0  0 30 100")
    >>> TriangleReader().read(path, None).face_sets[0].name
    'fault'
    """

    def read(self, path: Path, length_unit: str | None) -> SurfaceFile:
        """Read a file's faces and lines, and convert no lengths.

        Parameters
        ----------
        path : Path
            The file, which must be left unchanged.
        length_unit : {"m", "ft", "us_ft"} or None
            The unit that the user has stated for the file. It overrides the file's own, which
            then needs no warning or refusal.

        Returns
        -------
        SurfaceFile

        Raises
        ------
        InputError
            If the file cannot be used. The message should name the cause and the fix.
        """
        raise NotImplementedError(f"{type(self).__name__} must define read(path, length_unit)")


def fans(polygons: Iterable[Sequence[int]]) -> Integers:
    """Cut faces into fans of triangles, which bound the right volume even if a face is concave."""
    triangles = [
        (face[0], face[place], face[place + 1])
        for face in polygons
        for place in range(1, len(face) - 1)
    ]
    return np.array(triangles, dtype=np.int64).reshape(-1, 3)
