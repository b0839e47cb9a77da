"""What a step is, what it hands over, and the record that a layout keeps of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geostope.arrays import Floats, Integers
from geostope.geometry.shells import Mesh, Shells
from geostope.options import Options
from geostope.plugins.development import Development
from geostope.plugins.surface_format import FaceSet, LineSet
from geostope.problem.search import Search
from geostope.stopes.solids import Solids
from geostope.stopes.stopes import Stopes

if TYPE_CHECKING:
    from geostope.results.layout import Layout

Table = dict[str, NDArray[Any]]
"""Columns of numbers or of text, by their names."""
Cell = str | float | None

BUILT_IN_STEPS = ("infill", "smooth", "split", "limits", "access", "drives", "schedule")
"""They are asked for by other keys of a plan than [[steps]], and run in this order."""
PLAIN_NAME = re.compile(r"[A-Za-z]\w{0,23}", re.ASCII)
"""What can name a file, a sheet and a DXF layer alike."""
RECORD_KEYS = ("name", "value", "upper_bound", "gap", "value_after")
"""What every step's record has, besides its cost and its figures."""
EDGES = np.array(
    [[0, 1], [1, 2], [2, 3], [3, 0], [4, 5], [5, 6], [6, 7], [7, 4], [0, 4], [1, 5], [2, 6], [3, 7]]
)
"""The corners at the ends of a hexahedron's edges."""
ONLY_EDGES = "Only the edges. "
"""How a file's description of solids that are not mined begins."""


class Column(NamedTuple):
    """A column of a sheet, as people read it. Its last cell is the total.

    Attributes
    ----------
    title : str
        With its unit.
    cells : list
        Numbers or text, and None for a blank.
    decimals : int, optional
        How many to show. None for text.
    """

    title: str
    cells: list[Cell]
    decimals: int | None = None

    def texts(self) -> list[str]:
        """Return the cells as they are shown."""
        if self.decimals is None:
            return ["" if cell is None else str(cell) for cell in self.cells]
        return ["" if cell is None else f"{cell:z,.{self.decimals}f}" for cell in self.cells]


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart for the report. Each series has a name, and a number or NaN for each of `x`.

    Attributes
    ----------
    title : str
    x : list
        Numbers or text, each of which has its own place along the axis.
    x_title, y_title : str
        With their units.
    bars, lines : dict of arrays
        Drawn against the left axis.
    right : dict of arrays
        Lines against a second axis, which their names label.
    """

    title: str
    x: ArrayLike
    _: KW_ONLY
    x_title: str = ""
    y_title: str = ""
    bars: Mapping[str, ArrayLike] = field(default_factory=dict)
    lines: Mapping[str, ArrayLike] = field(default_factory=dict)
    right: Mapping[str, ArrayLike] = field(default_factory=dict)

    def __post_init__(self) -> None:
        vars(self)["x"] = np.asarray(self.x)
        for name in ("bars", "lines", "right"):
            vars(self)[name] = as_table(getattr(self, name), np.size(self.x))


@dataclass(frozen=True, eq=False)
class Shapes:
    """Solids or lines to write and to draw, with their figures. `of` makes them.

    Attributes
    ----------
    pieces : (pieces, 3, 3) or (pieces, 2, 3) array
        Triangles that face outward, or straight segments, in world coordinates.
    owners : (pieces,) array
        The solid or the line that each piece belongs to, from 0 and in order.
    table : dict of arrays
        A row for each solid or line. Its `name` labels a solid, and its `stope` is the number of
        the stope beside which a line is drawn in plans.
    description : str
        What they are, for a legend.
    color : str, optional
        As "#0b7a55".
    titles : dict of str to str
        The columns that people are shown, with their headings. By default, all.
    edges : (solids, 12, 2, 3) array, optional
        Those of solids that are not mined. Files then hold these, so that no program can take the
        solids for openings.
    is_backdrop : bool
        Whether they were there before the layout, as those of [[mined]] were. Drawings then show
        them in every zone, and stopes.dxf leaves them out.
    """

    pieces: Floats
    owners: Integers
    table: Table = field(default_factory=dict)
    _: KW_ONLY
    description: str = ""
    color: str | None = None
    titles: Mapping[str, str] = field(default_factory=dict)
    edges: Floats | None = None
    is_backdrop: bool = False

    @classmethod
    def of(
        cls,
        shapes: Any,
        table: Mapping[str, ArrayLike] | None = None,
        *,
        mined: bool = True,
        **looks: Any,
    ) -> "Shapes":
        """Return solids or lines that are given in any of several forms.

        Parameters
        ----------
        shapes : Solids, array, FaceSet or LineSet
            `Solids` or `Stopes`; corners (solids, 8, 3) in VTK's order; the ends (lines, 2, 3) of
            straight lines; or a `FaceSet`, a `LineSet` or a list of them, each as one solid or
            line. Coordinates are the world's, in meters.
        table : dict of arrays, optional
            A row for each solid or line.
        mined : bool
            False for stopes or corners that only show what is left out.
        **looks
            `description`, `color` and `titles`.

        Returns
        -------
        Shapes
        """
        sets = [shapes] if isinstance(shapes, FaceSet | LineSet) else shapes
        if isinstance(shapes, Solids):
            shells = shapes.solids.moved(shapes.frame)
        elif len(sets) and isinstance(sets[0], FaceSet | LineSet):
            each = [np.asarray(points, dtype=float)[pieces] for _, points, pieces, *_ in sets]
            shells = Shells(np.concatenate(each), np.cumsum([0, *map(len, each)]))
        else:
            points = np.asarray(shapes, dtype=float) if len(shapes) else np.zeros((0, 2, 3))
            if points.shape[1:] not in ((8, 3), (2, 3)):
                raise ValueError(
                    f"shapes of {points.shape} are not (solids, 8, 3) or (lines, 2, 3)"
                )
            are_lines = points.shape[1] == 2
            each_alone = np.arange(len(points) + 1)
            shells = Shells(points, each_alone) if are_lines else Shells.from_corners(points)
        if not np.isfinite(shells.triangles).all():
            raise ValueError("a shape has a point that is not finite")
        if not mined:
            looks["edges"] = np.asarray(getattr(shapes, "corners", shapes))[:, EDGES]
        columns = as_table(table or {}, len(shells.starts) - 1)
        return cls(shells.triangles, shells.owners(), columns, **looks)

    def __post_init__(self) -> None:
        if self.color and not re.fullmatch(r"#[0-9a-fA-F]{6}", self.color):
            raise ValueError(f'the color {self.color!r} is not of the form "#0b7a55"')

    def __len__(self) -> int:
        return int(self.owners.max(initial=-1)) + 1

    @property
    def are_lines(self) -> bool:
        """Whether the pieces are segments."""
        return self.pieces.shape[1:] == (2, 3)

    @property
    def shown_color(self) -> str:
        """`color`, or else green for lines, purple for what is not mined, and blue for solids."""
        solid = "#2f7fb8" if self.edges is None else "#7a5ba6"
        return self.color or ("#0b7a55" if self.are_lines else solid)

    @property
    def shown_table(self) -> Table:
        """The columns that people are shown, by their headings."""
        titles = self.titles or {name: as_title(name) for name in self.table}
        return {title: self.table[name] for name, title in titles.items()}

    @property
    def shells(self) -> Shells:
        """The solids as closed surfaces."""
        starts = np.searchsorted(self.owners, np.arange(len(self) + 1))
        return Shells(self.pieces.reshape(-1, 3, 3), starts)

    @property
    def mesh(self) -> Mesh:
        """The solids' `points`, `triangles` and their `owners`."""
        return Mesh.from_triangles(*self.shells)

    @property
    def as_written(self) -> "Shapes":
        """These shapes as files hold them: solids that are not mined become their edges."""
        if self.edges is None:
            return self
        owners = np.repeat(np.arange(len(self)), len(EDGES))
        pieces = self.edges.reshape(-1, 2, 3)
        description = f"{ONLY_EDGES}{self.description}"
        return replace(self, pieces=pieces, owners=owners, description=description, edges=None)

    def scaled(self, factor: float) -> "Shapes":
        """Return these shapes in another unit, of which a meter has so many."""
        edges = None if self.edges is None else self.edges * factor
        return replace(self, pieces=self.pieces * factor, edges=edges)


@dataclass(frozen=True, eq=False)
class StepResult:
    """What a step hands over. All of it is optional.

    The names of tables, sheets, solids and lines have up to 24 letters, digits and underscores.

    Attributes
    ----------
    stopes : Stopes, or dict of str to Stopes
        The layout's new stopes, as from ``layout.stopes[mask]`` or ``layout.stopes.reshaped``. Or
        those of some zones, by their names. By default the stopes stay.
    figures : dict of str to number or text
        They join the step's entry in the summary's `finishing`.
    columns : dict of arrays (stopes,)
        A number or a text for each of the new stopes, for stopes.csv and all that shows it.
    tables : dict of dict of arrays
        Each is written as NAME.csv, and shown in the workbook and the report.
    solids, lines : dict
        `Shapes`, or anything that `Shapes.of` takes. They go into OMF and DXF files, the report
        and the viewer.
    warnings : list of str
        Sentences for the user.
    cost : float, optional
        Money that the step spends beside the stopes. The net value is less this.
    development : Development, optional
        Rounds that the step digs. Their rock leaves the stopes' figures, their ore joins the
        inventory, and their value the net value. Such a step runs after access, and changes no
        stope.
    zones : dict of str to dict
        Figures for some zones' own `finishing`.
    summary : dict
        Goes into the summary under the step's name, and comes back to `Step.review`.
    sheets : dict of list of Column
        Tables with totals, for the workbook, the report and the terminal.
    charts : list of Chart
        For the step's section of the report.
    periods : dict of str to int
        When the stopes, solids and lines of these names are mined, from 1, or 0 for never. The
        report's 3D view then has a slider.
    violations : list of (rule, stopes, message)
        The step's own rules that a layout breaks, each with the positions of any stopes at fault.
        They join `Layout.violations`, and so fail `geostope check`.
    headline : dict of str to str
        Labels and text, for the table that closes a command.
    assumptions : list of (title, value, unit)
        What the step's figures rest on.
    note : str
        What a reader must know before quoting them.
    details : object
        Anything else, for Python.
    """

    stopes: Stopes | Mapping[str, Stopes] | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    columns: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    solids: Mapping[str, Any] = field(default_factory=dict)
    lines: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    cost: float | None = None
    development: Development | None = None
    zones: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    sheets: Mapping[str, Sequence[Column]] = field(default_factory=dict)
    charts: Sequence[Chart] = ()
    periods: Mapping[str, int] = field(default_factory=dict)
    violations: Sequence[tuple[str, Sequence[int], str]] = ()
    headline: Mapping[str, str] = field(default_factory=dict)
    assumptions: Sequence[tuple[str, float | str, str]] = ()
    note: str = ""
    details: Any = None

    def checked(self, stopes: int) -> "StepResult":
        """Return this result in plain forms, or raise a ValueError. It is of so many stopes."""
        for name in (*self.tables, *self.sheets, *self.solids, *self.lines):
            if not PLAIN_NAME.fullmatch(name):
                raise ValueError(f"{name!r} is not up to 24 letters, digits and underscores")
        if taken := self.figures.keys() & {*RECORD_KEYS, "cost"}:
            raise ValueError(f"every step's record has the figure {min(taken)!r}. Rename it")
        if any(len({len(at.cells) for at in sheet}) != 1 for sheet in self.sheets.values()):
            raise ValueError("a sheet needs one Column or more, all with as many cells")
        if isinstance(self.warnings, str) or not np.isfinite(self.cost or 0):
            raise ValueError("warnings must be a list of sentences, and cost a finite number")
        if self.development is not None and not isinstance(self.development, Development):
            raise ValueError("development must come from geostope.Development.of")
        if not all(isinstance(chart, Chart) for chart in self.charts):
            raise ValueError("charts must be a list of geostope.Chart")
        if not all(0 <= place < stopes for _, places, _ in self.violations for place in places):
            raise ValueError("a violation must give its stopes by their positions, from 0")
        return replace(
            self,
            stopes=None,
            periods={str(name): int(period) for name, period in self.periods.items()},
            figures={name: np.asarray(each).item() for name, each in self.figures.items()},
            columns=as_table(self.columns, stopes),
            tables={name: as_table(table) for name, table in self.tables.items()},
            solids={name: _as_shapes(each, False) for name, each in self.solids.items()},
            lines={name: _as_shapes(each, True) for name, each in self.lines.items()},
        )


class Step(Options):
    """Something to do to a layout once its stopes are chosen. A subclass defines `run`.

    Its annotated fields are its options in a [[steps]] table. With a field `time_limit`, its
    search is over after so many seconds. Steps run after smoothing and splitting, in the plan's
    order, and the checker runs after the last.

    Attributes
    ----------
    name : str
        What a [[steps]] table calls it.
    after_access : bool
        Set it to True to run after access has dropped its stopes, as a step that only describes
        the layout should.
    keeps_bound : bool
        Set it to True if the optimizer's bound, and the gap to it, still mean the same once the
        step has changed the stopes.
    by_design : bool
        Set it to True in a step that only shapes stopes, as the optimizer would. Under a cut-off
        beside the money, `run` then gets a layout whose value is grade above cut-off times tonnes.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import small_model, small_plan
    >>> class KeepLarge(geostope.Step):
    ...     name = "keep_large"
    ...     tonnes: float
    ...
    ...     def run(self, layout, search):
    ...         kept = layout.stopes[layout.stopes.tonnes >= self.tonnes]
    ...         removed = len(layout.stopes) - len(kept)
    ...         return geostope.StepResult(stopes=kept, figures={"removed": removed})
    >>> layout = geostope.optimize(small_plan(), small_model(), steps=[KeepLarge(tonnes=2000)])
    >>> bool(layout.stopes.tonnes.min() >= 2000), layout.finishing[0].name
    (True, 'keep_large')
    """

    name: ClassVar[str]
    after_access: ClassVar[bool] = False
    keeps_bound: ClassVar[bool] = False
    by_design: ClassVar[bool] = False

    def prepare(self, layout: "Layout") -> Sequence[str]:
        """Read files and refuse bad input before the search, so that none is wasted.

        Parameters
        ----------
        layout : Layout
            It has the plan, the model and the zones, and no stopes yet.

        Returns
        -------
        list of str
            Warnings.
        """
        return ()

    def run(self, layout: "Layout", search: Search) -> StepResult | None:
        """Do the step's work.

        Parameters
        ----------
        layout : Layout
            As the earlier steps left it, in meters. It may have no stopes.
        search : Search
            A long step reports to it, and returns soon once it is `over`.

        Returns
        -------
        StepResult or None
            None leaves no trace of the step.
        """
        raise NotImplementedError(f"{type(self).__name__} must define run(layout, search)")

    def review(
        self, layout: "Layout", search: Search, earlier: Mapping[str, Any] | None
    ) -> StepResult | None:
        """Give the step's outputs for stopes that must stay as they are. By default, it runs.

        That is for a layout that is read from a file. A step with a `cost`, a `summary` or
        `development` is also asked whenever a later step changes the stopes.

        Parameters
        ----------
        layout, search
            As for `run`.
        earlier : dict or None
            The `summary` that the step gave in this layout's run. None if the layout was edited.

        Returns
        -------
        StepResult or None
            One that changes the stopes is left out, with a warning.
        """
        return self.run(layout, search)

    def revise(self, layout: "Layout", result: StepResult) -> StepResult:
        """Give the step's outputs once a later step has dug development. By default, they stay.

        Parameters
        ----------
        layout : Layout
            With that `development`, and with its rock taken out of the stopes' figures.
        result : StepResult
            What the step has handed over.

        Returns
        -------
        StepResult
            It cannot change the stopes, or its own development.
        """
        return result

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Put the step's figures in words.

        Parameters
        ----------
        figures : dict
            Those of its result.

        Returns
        -------
        str
        """
        words = {
            as_title(name).lower(): each if isinstance(each, str | None) else f"{each:,.10g}"
            for name, each in figures.items()
        }
        return ", ".join(f"{name}: {each}" for name, each in words.items())

    @property
    def title(self) -> str:
        """What the report and the workbook call the step."""
        return as_title(getattr(self, "name", type(self).__name__))


@dataclass(frozen=True)
class FinishingStep:
    """What a layout was worth before and after one step.

    Attributes
    ----------
    name : str
        "infill", "smooth", "split", "limits", "access", "drives", "schedule", or a plugin's.
    value : float
        Net money before the step.
    upper_bound, gap : float or None
        Before the step. None if nothing was proved, or if an earlier step voided the proof.
    value_after : float
        Net money after the step.
    figures : mapping of str to number
        The step's own counts, such as `joints` and `flush` for "smooth".
    """

    name: str
    value: float
    upper_bound: float | None
    gap: float | None
    value_after: float
    figures: Mapping[str, float] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        """The money that the step lost. It is negative if the step gained."""
        return self.value - self.value_after

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "FinishingStep":
        """Return the record that `to_table` stored."""
        own = {key: table[key] for key in RECORD_KEYS}
        figures = {key: table[key] for key in table if key not in own and key != "cost"}
        return cls(**own, figures=figures)

    def to_table(self) -> dict[str, Any]:
        """Return the record as one flat dictionary that is ready for JSON."""
        own = {key: getattr(self, key) for key in RECORD_KEYS}
        return {**own, "cost": self.cost, **self.figures}


def as_title(name: str) -> str:
    """Return a name such as "drive_meters" as "Drive meters"."""
    return name[:1].upper() + name[1:].replace("_", " ")


def as_table(columns: Mapping[str, ArrayLike], rows: int | None = None) -> Table:
    """Return columns as arrays of numbers or of text, or raise unless each has so many rows."""
    table: Table = {}
    for name, given in columns.items():
        column = np.asarray(given)
        rows = column.size if rows is None else rows
        if column.shape != (rows,):
            raise ValueError(f"the column {name!r} has the shape {column.shape}, not ({rows},)")
        kind = {"b": int, "i": int, "u": int, "f": float}.get(column.dtype.kind, str)
        table[str(name)] = column.astype(kind)
    return table


def _as_shapes(given: Any, are_lines: bool) -> Shapes:
    shapes = given if isinstance(given, Shapes) else Shapes.of(given)
    if len(shapes) and shapes.are_lines != are_lines:
        raise ValueError("solids were given as lines, or lines as solids")
    return shapes
