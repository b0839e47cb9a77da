"""The result: the chosen stopes, with their tables, their summary and their files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, cast

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.blocks.discretize_mesh import cells_of_mesh, to_discretize
from geostope.blocks.model import BlockModel
from geostope.geometry.frame import Frame
from geostope.geometry.shells import Mesh, Shells
from geostope.machine.files import check_names
from geostope.machine.result_folder import REPORT, save_results
from geostope.plan.report_table import Report
from geostope.plugins.registry import Plugins
from geostope.plugins.step import Shapes, Table
from geostope.plugins.writing import RUN_FILES, write_files, write_staged, writer_for
from geostope.results.datasets import solid_cells
from geostope.results.display import notebook_table
from geostope.results.figures import LayoutFigures
from geostope.results.inventory.grouping import grade_tonnage_table, inventory_table
from geostope.results.inventory.statement import statement_table
from geostope.results.marking import mark_blocks, marked_cells
from geostope.results.plan_files import named_files
from geostope.results.summary import summarize
from geostope.results.table import (
    is_text,
    stope_table,
)
from geostope.stopes.solids import Selection, Solids
from geostope.stopes.stopes import Stopes
from geostope.stopes.verdict import Verdict

if TYPE_CHECKING:
    import pyvista

COMPARED_DIGITS = 11
"""Two values that agree to this many digits differ only by rounding, and tie."""


@dataclass(frozen=True, eq=False, repr=False)
class Layout(LayoutFigures):
    """Stopes and all that is known of them, as `optimize` and `read_layout` return them.

    Every figure is worked out from the source blocks, for the stopes as mined, with overbreak.

    Attributes
    ----------
    stopes : Stopes
        Their shapes, and the figures of each. With zones, one zone's follow another's, and each
        has the figures of its own zone. The figures leave out the rock of any `development`, and
        those of ``stopes.intact`` do not.
    grid : EconomicGrid
        The working cells, with the model and the plan that value them. With zones, these are
        the cells of the plan's own tables, over the whole model.
    numbers : array of int (stopes,)
        Each stope's number, from 1.
    constraints : sequence of Constraint
        The plan's, and any that were added in Python.
    optimizer : str or None
        The name of the optimizer that chose the stopes.
    upper_bound : float or None
        A value that no layout under the plan, on its steps, can pass. None if nothing was proved,
        as under a cut-off beside the money.
    design : Design or None
        Under a cut-off beside the money: the optimizer's own `value`, `upper_bound`, `gap` and
        `history`, in grade above the cut-off times tonnes, and before any step.
    status : {"done", "time_limit", "interrupted"}
        Why the search ended.
    seconds : float
        How long the search and its check took.
    history : sequence of (seconds, value, upper_bound)
        How the search went.
    details : mapping
        What the optimizer has to add, and how many candidates each constraint removed.
    cell_fields : mapping of arrays shaped like the grid
        The optimizer's own numbers for each working cell.
    warnings : sequence of str
        What a user should know before trusting the figures.
    plugins : Plugins or None
        Where `write` finds its writers. By default, among all that are installed.
    source : Path or None
        The file that the stopes were read from.
    stored_summary : mapping
        The summary that came with that file, even if the stopes or the plan have changed since.
    steps : sequence of Step
        All that the plan asks for, and any that were added in Python, in the order of running.
    finishing : sequence of FinishingStep
        What was done to the optimizer's stopes, each step with its `name`, the `value`,
        `upper_bound` and `gap` before it, its `cost` and its own `figures`.
    results : sequence of (Step, StepResult)
        What each step handed over. `columns`, `tables`, `shapes` and `costs` gather that by name.
    development : mapping of str to Development
        The rounds that steps have dug in the whole mine, by the steps' names, such as "drives".
    access : LayoutAccess or None
        Under [access]: the `links`, their `cost`, the `net_value` and `net_bound`, and the stopes
        that were `dropped`.
    by_zone : mapping of str to Layout
        Under [[zones]]: each zone's own layout in meters, in the plan's order, with its own plan,
        cells, optimizer, bound and gap. Its `numbers` are those of the whole. Else it is empty.
    zone : str
        In a layout of `by_zone`, the zone's name.
    zone_blocks : array of bool (blocks,), or None
        The blocks of that zone. In the whole layout, those of any zone.
    length_unit : str
        That of `mesh`, `shapes`, `to_pyvista()`, `stopes.corners` and `stopes.centers`. It is "m",
        but in the layout that a writer gets, which has the plan's `report.length_unit`.
    metric : Layout or None
        In the layout that a writer gets in feet, the one that it was made from.

    Examples
    --------
    Two stopes of 2,500 t each take the ends of a row of three blocks:

    >>> import geostope
    >>> edges = ([0, 10, 20, 30], [0, 10], [0, 10])
    >>> model = geostope.BlockModel.from_edges(edges, {"NSR": [[[90]], [[10]], [[70]]]})
    >>> plan = geostope.Plan(
    ...     model={"density": 2.5},
    ...     economics={"nsr": "NSR", "mining_cost": 50},
    ...     stopes={"length": 10, "width": 10, "height": 10, "step": [10, 10, 10]},
    ... )
    >>> layout = geostope.optimize(plan, model)
    >>> layout
    Layout(2 stopes, 5,000 t, value 150,000, gap 0.000%)
    >>> layout.table()["value"].round().tolist()
    [100000.0, 50000.0]
    >>> layout.mark().fields["stope"].tolist()
    [1.0, 0.0, 2.0]
    """

    length_unit: ClassVar[str] = "m"
    metric: ClassVar["Layout | None"] = None

    def __repr__(self) -> str:
        figures = f"{len(self.stopes):,} stopes, {self.tonnes:,.0f} t, value {self.value:,.0f}"
        gap = "no bound" if self.gap is None else f"gap {self.gap:.3%}"
        if self.design and self.design.gap is not None:
            gap = f"design gap {self.design.gap:.3%}"
        return f"Layout({figures}, {gap})"

    def _repr_html_(self) -> str:
        return notebook_table(self)

    @property
    def in_meters(self) -> "Layout":
        """This layout with its coordinates in meters, for a writer that needs them so."""
        return self.metric or self

    @cached_property
    def for_writers(self) -> "Layout":
        """This layout with its coordinates in the plan's `report.length_unit`."""
        return self if self.plan.report.length_unit == self.length_unit else _LayoutInUnit.of(self)

    @property
    def inputs(self) -> list[Path]:
        """The files that this layout was made from, which nothing may overwrite."""
        plan_and_source = [path for path in (self.plan.path, self.source) if path]
        return [*plan_and_source, *self.model.files, *named_files(self).values()]

    def table(self, *, text: bool = False) -> Table:
        """Return each stope's figures, ready for `pandas.DataFrame`.

        Parameters
        ----------
        text : bool
            Whether to include the columns that are no numbers, such as `name` and `zone`.

        Returns
        -------
        dict of arrays (stopes,)
            The columns of stopes.csv without the corners. Sizes are in meters, volumes in m3,
            and dips in degrees.
        """
        columns = self.in_meters._table.items()
        return {name: column.copy() for name, column in columns if text or not is_text(column)}

    def inventory(self, by: str | Sequence[str] | None = None) -> Table:
        """Return the mining inventory, ready for `pandas.DataFrame`.

        Parameters
        ----------
        by : str or list of str, optional
            "level", "zone", "source", "stope", and fields of the model. By default, the plan's
            `report.by`.

        Returns
        -------
        dict of arrays (rows,)
            The columns of inventory.csv: a label for each group, and then `tonnes`, each grade,
            each grade's contained metal and `value`, all as delivered. The rows sum to the layout.
            Absent rock and added dilution have rows of their own.

        Raises
        ------
        InputError
            If a field is not in the model, or has more than 1,000 different values.

        Examples
        --------
        >>> import geostope
        >>> from geostope.testing import small_model, small_plan
        >>> layout = geostope.optimize(small_plan({"economics.dilution": 0.1}), small_model())
        >>> inventory = layout.inventory("ROCK")
        >>> list(inventory), str(inventory["ROCK"][-1])
        (['ROCK', 'tonnes', 'AU', 'AU_metal', 'value'], '(dilution)')
        >>> round(float(inventory["tonnes"].sum()) / layout.tonnes, 6)
        1.1
        """
        if by is None:
            return {name: column.copy() for name, column in self.in_meters._inventory.items()}
        return inventory_table(self.in_meters, Report.from_table({"by": by}, "inventory").by)

    def statement(self, by: str | Sequence[str] = ()) -> Table:
        """Return what is delivered in each class of `report.statement`, with its dilution.

        Parameters
        ----------
        by : str or list of str, optional
            "zone", "source" or both, each of which adds a column before the others.

        Returns
        -------
        dict of arrays (rows,)
            The columns of statement.csv: `class`, `tonnes`, each grade and each grade's contained
            metal. Every class has a row, and "(unclassified)" has one if it has tonnes. The rows
            sum to `delivered`.

        Raises
        ------
        InputError
            If the plan has no `report.statement`.
        """
        return statement_table(self.in_meters, [by] if isinstance(by, str) else by)

    def grade_tonnage(self, by: str | Sequence[str] | None = None) -> Table:
        """Return the blocks at or above each cut-off of `report.grade_tonnage`, within the shapes.

        Parameters
        ----------
        by : str or list of str, optional
            As for `inventory`, or an empty list for the whole mine. By default, `report.by`.

        Returns
        -------
        dict of arrays (rows,)
            The columns of grade_tonnage.csv: `cutoff`, a label for each group, `tonnes`, each
            grade and each grade's metal. They are in place, in the stopes as designed.

        Raises
        ------
        InputError
            If the plan has no `report.grade_tonnage`.
        """
        if by is None:
            by = self.plan.report.by
        elif by:
            by = Report.from_table({"by": by}, "grade_tonnage").by
        return grade_tonnage_table(self.in_meters, by)

    @property
    def table_files(self) -> list[str]:
        """The names of the CSV files that [report] and the steps add to a folder of results."""
        return [f"{name}.csv" for name in (*self.plan.report.tables, *self.tables)]

    def summary(self) -> dict[str, Any]:
        """Return the totals, the search and the plan.

        Returns
        -------
        dict
            What summary.json holds. The `relative` paths under `files` are None, because they
            depend on where it is written.
        """
        return summarize(self.in_meters)

    def mark(self, model: BlockModel | None = None) -> BlockModel:
        """Say how much of each block is mined, and by which stope.

        Parameters
        ----------
        model : BlockModel, optional
            Any blocks in the same world coordinates. By default, the source blocks.

        Returns
        -------
        BlockModel
            A copy with two more fields: `mined_share`, from 0 to 1 and with any development, and
            the `stope` that takes most of the block, or 0 for none.
        """
        return mark_blocks(self.in_meters, self.model if model is None else model)

    def cells(self) -> BlockModel:
        """Return the working cells.

        Returns
        -------
        BlockModel
            With `value`, the grades, `cell_fields`, and the two fields that `mark` adds.

        Raises
        ------
        InputError
            If they do not fit in memory, as when lenses lie kilometers apart.
        """
        return marked_cells(self.in_meters)

    def to_pyvista(self) -> "pyvista.UnstructuredGrid":
        """Return the stopes for pyvista.

        Returns
        -------
        pyvista.UnstructuredGrid
            A cell for each stope, in world coordinates, with the columns of `table()` as its data.
        """
        return solid_cells(self, self.table())

    def to_discretize(self, mesh: Any = None) -> Any:
        """Return the layout on a mesh of the discretize package.

        Parameters
        ----------
        mesh : discretize.TensorMesh or discretize.TreeMesh, optional
            A mesh in the same world coordinates.

        Returns
        -------
        dict of arrays (cells,), or (discretize.TensorMesh, dict of arrays (cells,))
            With a mesh, each cell's `stope` and `mined_share`, in the mesh's order. With none,
            the working cells as a mesh, and the fields of `cells()`.
        """
        if mesh is None:
            return to_discretize(self.cells())
        return dict(self.mark(cells_of_mesh(mesh)).fields)

    def plot(self, screenshot: str | PathLike[str] | None = None) -> None:
        """Show the stopes and the ore in 3D, in a window or a notebook.

        Parameters
        ----------
        screenshot : path, optional
            A picture to save instead, such as "layout.png".

        Raises
        ------
        InputError
            If the machine has no OpenGL, or a window is asked for and there is no display.
        """
        from geostope.viewer import Scene, show

        show(Scene.of_layout(self.in_meters), None if screenshot is None else Path(screenshot))

    def write(self, path: str | PathLike[str]) -> None:
        """Write the layout to a file. A failure leaves an earlier file of that name whole.

        Parameters
        ----------
        path : path
            Its suffix picks the format: .omf, .csv, .json, .dxf, .html, .obj, .stl, .vtu, .vtk,
            .vtp, .xlsx, or one that a plugin adds. A name that ends in inventory.csv,
            statement.csv or grade_tonnage.csv gets that table, and so does that of a step's table.
            Coordinates are written in the plan's `report.length_unit`.

        Raises
        ------
        InputError
            If no format has the suffix, or the file cannot be written or is one of `inputs`.
        """
        path = Path(path)
        contents = [(path.name, self.for_writers)]
        write_files(path.parent, contents, self.inputs, self.plugins or Plugins())

    def save(
        self,
        folder: str | PathLike[str],
        *,
        report: bool = True,
        also: Sequence[str] = (),
        blocks: str | None = None,
        cells: str | None = None,
    ) -> list[Path]:
        """Save a folder of results, as `geostope optimize` does: all of its files, or none.

        Parameters
        ----------
        folder : path
            It is made if need be.
        report : bool
            Whether to write report.html.
        also : list of str
            More names to write the layout under, as in ``["results.xlsx"]``.
        blocks, cells : str, optional
            Names for the source blocks and for the working cells, marked with their stopes.

        Returns
        -------
        list of Path
            The files, in order.

        Raises
        ------
        InputError
            If a file cannot be written. The others are then kept where the message says.
        """
        folder, plugins = Path(folder), self.plugins or Plugins()
        also = [also] if isinstance(also, str) else also
        # Marking a large model can fail too, so it is done as a step of writing.
        models = {name: make for name, make in ((blocks, self.mark), (cells, self.cells)) if name}
        names = result_names(plugins, report, also, [name for name in (blocks, cells) if name])
        check_names(folder, names)
        taken = {name.casefold() for name in names}
        names += [name for name in self.table_files if name.casefold() not in taken]

        def write(make: Callable[[], object], path: Path) -> None:
            write_staged(make(), path, plugins)

        writers = {
            name: partial(write, models.get(name, lambda: self.for_writers)) for name in names
        }
        save_results(folder, writers, self.inputs, writers.keys() - {*RUN_FILES, REPORT})
        return [folder / name for name in names]

    def solids_of(self, shapes: Any) -> Solids:
        """Return any closed surfaces with the figures of the rock inside them.

        Parameters
        ----------
        shapes : array, FaceSet or list of FaceSet
            Corners (solids, 8, 3) in VTK's order, or one closed surface for each solid. They are
            in world coordinates, in meters.

        Returns
        -------
        Solids
            Valued by this layout's economics. A layout of `by_zone` has those of its zone.
        """
        given = Shapes.of(shapes)
        frame = self.grid.frame
        shells = given.shells.moved(Frame().within(frame))
        if len(given):  # Surfaces may have been given facing inward.
            pairs = zip(shells.each(), shells.volumes(), strict=True)
            shells = Shells.joined(
                [each if volume > 0 else each[:, ::-1] for each, volume in pairs]
            )
        return Solids(self.grid.rock, frame, shells)

    @cached_property
    def _table(self) -> Table:
        return stope_table(self)

    @cached_property
    def _inventory(self) -> Table:
        return inventory_table(self, self.plan.report.by)


def result_names(
    plugins: Plugins, report: bool, also: Sequence[str], models: Sequence[str]
) -> list[str]:
    """Return the files that `Layout.save` is asked for, or raise if one has no writer."""
    names = list(dict.fromkeys([*RUN_FILES, *[REPORT] * report, *also]))
    for name in names:
        writer_for(name, "write_layout", plugins)
    for name in models:
        writer_for(name, "write_model", plugins)
    return [*names, *models]


class Bound(NamedTuple):
    """An upper bound on the value, and the optimizer that proved it."""

    value: float
    optimizer: str | None


def comparable_value(layout: Layout) -> float:
    """Return a layout's NPV, or else its net value, without the digits that rounding decides."""
    merit = layout.net_value if layout.npv is None else layout.npv
    return float(f"{merit:.{COMPARED_DIGITS}g}")


class _LayoutInUnit(Layout):
    """A layout as its writers get it, with world coordinates in the plan's report.length_unit."""

    @classmethod
    def of(cls, metric: Layout) -> Layout:
        unit = metric.plan.report.length_unit
        attributes = {at.name: getattr(metric, at.name) for at in fields(metric)}
        attributes["stopes"] = in_unit(metric.stopes, unit)
        layout = cls(**attributes)
        vars(layout).update(length_unit=unit, metric=metric)
        return layout

    @property
    def parts(self) -> list[Any]:
        return self.in_meters.parts

    zones = parts

    @property
    def access(self) -> Any:
        return self.in_meters.access and self.in_meters.access.in_unit(self.length_unit)

    @cached_property
    def shapes(self) -> dict[str, Shapes]:
        meters = METERS[self.length_unit]
        return {name: each.scaled(1 / meters) for name, each in self.in_meters.shapes.items()}

    @cached_property
    def zone_development(self) -> list[Any]:
        return self.in_meters.zone_development

    @cached_property
    def _verdict(self) -> Verdict:
        return self.in_meters._verdict


def in_unit(stopes: Stopes, length_unit: str) -> Stopes:
    """Return stopes whose `corners`, `centers` and `mesh` are in a unit. All else is in meters."""
    return cast(Stopes, _StopesInUnit(stopes, length_unit))


class _StopesInUnit:
    """Stands in for stopes of any class, so that their figures are not worked out again."""

    def __init__(self, stopes: Stopes, length_unit: str) -> None:
        self._stopes = stopes
        self._unit = length_unit

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._stopes, name)

    def __len__(self) -> int:
        return len(self._stopes)

    def __getitem__(self, which: Selection) -> Stopes:
        return in_unit(self._stopes[which], self._unit)

    @property
    def corners(self) -> Floats:
        return self._stopes.corners / METERS[self._unit]

    @property
    def centers(self) -> Floats:
        return self._stopes.centers / METERS[self._unit]

    @property
    def mesh(self) -> Mesh:
        mesh = self._stopes.mesh
        return mesh._replace(points=mesh.points / METERS[self._unit])

    @property
    def undiluted(self) -> Stopes:
        return in_unit(self._stopes.undiluted, self._unit)
