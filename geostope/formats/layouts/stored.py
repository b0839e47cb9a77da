"""A layout as a file has it: solids, their numbers, and what they were worth when written."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from geostope.arrays import Floats, Integers
from geostope.blocks.conversion import METERS
from geostope.blocks.messages import about
from geostope.errors import InputError, listing, suggest
from geostope.formats.layouts.stope_table import read_stope_table
from geostope.formats.length_units import MARKED_SUFFIXES, marked_unit
from geostope.formats.surfaces.face_sets import FIGURES
from geostope.formats.surfaces.omf import Project, is_omf1
from geostope.formats.surfaces.reading import Elements, Surfaces, reading, surfaces_of
from geostope.geometry.shells import Shells
from geostope.plugins.reading import head_of, read_surface_file
from geostope.plugins.registry import Plugins
from geostope.plugins.surface_format import FaceSet, SurfaceFile
from geostope.problem.search import Progress
from geostope.results.summary import FORMAT_VERSION

LAYOUT_FILES = ("layout.omf", "stopes.csv", "stopes.dxf")
"""The fullest first."""
SUMMARY = "summary.json"
ROUNDED_SHARE = 1e-3
"""The share by which a spreadsheet's rounding may move the total value, besides 1 per stope."""
NUMBER_LIMIT = 10**9
"""Every stope's number is below this."""
IF_OPEN_STOPES = "To value only those that are closed, add --skip-open (skip_open=True in Python)."


def layout_file(path: Path) -> Path:
    """Return a file as it is, and for a folder of results the layout in it."""
    if path.name.lower() == "activities.csv" and path.is_file():
        path = path.parent  # It has periods and no shapes, and is read with the layout beside it.
    if not path.is_dir():
        return path
    for name in LAYOUT_FILES:
        if (path / name).is_file():
            return path / name
    hint = " A sweep keeps each layout in a folder under cases." * (path / "cases").is_dir()
    raise InputError(
        f"The folder {path} has none of {', '.join(LAYOUT_FILES)}. Name the results folder of "
        f"`geostope optimize`, or a file of stopes.{hint}"
    )


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class FileRecord(_Record):
    """What a summary says of one file that its plan names."""

    relative: str | None = None
    """The way to it from the summary's own folder."""
    checksum: str | None = None


class StepRecord(_Record):
    """What a summary says of one finishing step. Its other keys are the step's figures."""

    model_config = ConfigDict(extra="allow")
    name: str
    value: float
    upper_bound: float | None
    gap: float | None
    value_after: float


class DroppedRecord(_Record):
    """What a summary says of one stope that did not pay for its access."""

    name: str
    zone: str
    group: int
    reason: Literal["access", "value", "limit"]
    group_value: float
    group_cost: float
    corners: Annotated[list[tuple[float, float, float]], Field(min_length=8, max_length=8)]


class AccessRecord(_Record):
    """The keys of a summary's `access` that are read back."""

    net_value: float
    net_bound: float | None = None
    dropped_stopes: list[DroppedRecord] = []


class ScheduleRecord(_Record):
    """The keys of a summary's `schedule` that are read back."""

    npv: float
    npv_bound: float | None = None
    activities: dict[str, int] = {}


class DesignRecord(_Record):
    """The keys of a summary's `design` that are read back."""

    value: float
    upper_bound: float | None = None
    history: list[Progress] = []


class SearchRecord(_Record):
    """What a summary says of the search, for a whole layout or for one zone."""

    value: float
    stopes: int
    optimizer: str | None = None
    status: str = "done"
    upper_bound: float | None = None
    seconds: float = 0.0
    history: list[Progress] = []
    step: list[float] = []
    finishing: list[StepRecord] = []
    design: DesignRecord | None = None


class ZoneRecord(SearchRecord):
    """The keys of one of a summary's `zones` that are read back."""

    name: str
    numbers: list[int] = []


class Summary(SearchRecord):
    """The keys of `Layout.summary()` that are read back. Any others may be a step's."""

    model_config = ConfigDict(extra="allow")
    net_value: float | None = None
    plan: dict[str, Any]
    model: dict[str, Any]
    zones: list[ZoneRecord] = []
    access: AccessRecord | None = None
    schedule: ScheduleRecord | None = None
    cuts: list[int] | None = None
    """None in the results of geostope 0.2.0 and before."""
    grades: dict[str, float | None] = {}
    files: dict[str, FileRecord] = {}
    """Empty in the results of geostope 0.1.0."""

    @property
    def net(self) -> float:
        """The net value, which geostope 0.2.0 stored only under `access`."""
        if self.net_value is not None:
            return self.net_value
        return self.access.net_value if self.access else self.value


class Stored(NamedTuple):
    """What a file says. Only the surfaces count: all figures are worked out again from them."""

    surfaces: Surfaces
    numbers: Integers
    foreign: bool
    """Whether the file numbers no stope, and so comes from another program."""
    figures: dict[str, Floats]
    """The file's own value and sizes of each stope, NaN where it gives none."""
    summary: Summary | None
    summary_file: str
    """The name of the file that held the summary."""
    warnings: list[str]


def read_stored(
    path: Path,
    element: Elements = None,
    *,
    length_unit: str | None = None,
    default_unit: str | None = None,
    skip_open: bool = False,
    plugins: Plugins | None = None,
) -> Stored:
    """Read layout.omf, stopes.csv or any closed wireframes, with the summary in or beside it.

    Parameters
    ----------
    path, element
        The file, and the elements, layers or objects of it to read.
    length_unit : {"m", "ft", "us_ft"}, optional
        The unit of its coordinates, whatever it says.
    default_unit : {"m", "ft", "us_ft"}, optional
        Their unit if it says none. By default, that of the plan beside it, or else meters.
    skip_open : bool
        Whether to leave out the surfaces that are not closed, and not refuse the file.
    plugins : Plugins, optional
        Where to find the readers of surfaces.
    """
    faces, summary = _read(path, length_unit, plugins)
    suffix = path.suffix.lower()
    ours = suffix == ".csv" or summary is not None or _numbers_a_stope(faces)
    warnings = []
    with about(str(path)):
        summary_file = path.name if summary else SUMMARY
        if ours and summary is None:
            summary = _summary_beside(path)
        elif not ours and not faces.face_sets:
            # A file with no faces is an empty layout only if the run beside it found no stope.
            beside = _summary_beside(path)
            summary = beside if beside and not beside.stopes else None
            ours = summary is not None
        # geostope marks its own files of these kinds unless they are in meters.
        if faces.unit is None and not (ours and suffix in MARKED_SUFFIXES):
            unit = default_unit or _unit_of(summary)
            if unit != "m":
                faces = faces._replace(unit=unit)
                warnings.append(
                    f"{path.name} names no unit, and was read in {unit}, which is the plan's "
                    "report.length_unit. --length-unit gives another."
                )
        if ours and suffix != ".csv":
            faces = faces._replace(
                face_sets=[at for at in faces.face_sets if not _is_of_a_step(at)]
            )
        if ours and not faces.face_sets:
            surfaces = Surfaces([], Shells.joined([]), [])
            figures = {key: np.zeros(0) for key in FIGURES}
        else:
            surfaces, figures = surfaces_of(
                faces, element, skip_open=skip_open, advice=IF_OPEN_STOPES
            )
    if summary and summary_file == SUMMARY and _belies(figures["value"], summary):
        summary = None

    numbers, new_numbers = _numbered(figures["stope"], summary.stopes if summary else 0)
    warnings += surfaces.warnings
    if ours and len(new_numbers):
        warnings.append(
            f"{path.name}: the stopes with no whole number of their own were given "
            f"{listing(new_numbers.tolist())}."
        )
        figures["value"][np.isin(numbers, new_numbers)] = np.nan
    return Stored(surfaces, numbers, not ours, figures, summary, summary_file, warnings)


def _read(
    path: Path, length_unit: str | None, plugins: Plugins | None
) -> tuple[SurfaceFile, Summary | None]:
    """Return a file's faces with the unit that it states, and the summary if it holds one."""
    if length_unit is not None and length_unit not in METERS:
        raise InputError(f'There is no length unit "{length_unit}". {suggest(length_unit, METERS)}')
    head_of(path, "")
    suffix = path.suffix.lower()
    if suffix == ".csv":
        with reading(path, [suffix]):
            return read_stope_table(path, length_unit), None
    summary = None
    stated = marked_unit(path)
    if suffix == ".omf" and is_omf1(path):
        with reading(path, [suffix]):
            project = Project(path)
            summary = _parse_summary(project.description)
            # Our own file's unit is as its plan asked, and needs no warning.
            stated = project.length_unit() if summary and not length_unit else None
    return read_surface_file(path, length_unit or stated, plugins), summary


def _unit_of(summary: Summary | None) -> str:
    """Return the unit in which a summary's run wrote its shapes."""
    report = summary.plan.get("report") if summary else None
    unit = report.get("length_unit") if isinstance(report, dict) else None
    return unit if isinstance(unit, str) and unit in METERS else "m"


def _numbers_a_stope(faces: SurfaceFile) -> bool:
    """Whether any face carries a stope's number, as those that geostope writes do."""
    return any(np.isfinite(each.figures.get("stope", np.nan)).any() for each in faces.face_sets)


def _is_of_a_step(faces: FaceSet) -> bool:
    """Whether faces are a step's solids, such as drives, which geostope gives the `stope` 0."""
    return bool(np.all(np.equal(faces.figures.get("stope", np.nan), 0)))


def _parse_summary(text: str) -> Summary | None:
    """Return the summary that a text holds, if it holds one."""
    try:
        content = json.loads(text)
        if content["format_version"] <= FORMAT_VERSION:
            return Summary.model_validate(content)
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    raise InputError("it was written by a later version of geostope. Upgrade geostope to read it.")


def _summary_beside(path: Path) -> Summary | None:
    """Return the summary.json in a file's folder, if there is one."""
    beside = path.with_name(SUMMARY)
    try:
        return _parse_summary(beside.read_text("utf-8-sig", "replace"))
    except OSError:
        return None


def _belies(values: Floats, summary: Summary) -> bool:
    """Whether the stopes' stored values show that a summary is of another layout."""
    # Where stopes were added or deleted, the total tells nothing.
    if len(values) != summary.stopes:
        return False
    rounding = ROUNDED_SHARE * abs(summary.value) + len(values)
    return bool(abs(values.sum() - summary.value) > rounding)


def _numbered(given: Floats, stored_count: int) -> tuple[Integers, Integers]:
    """Return each stope's number, and the new ones that replace blanks and repeats.

    New numbers start above `stored_count`, so that none is that of a deleted stope.
    """
    usable = (given >= 1) & (given < NUMBER_LIMIT) & (given == np.round(given))
    numbers = np.where(usable, given, 0).astype(np.int64)
    is_first = np.zeros(len(numbers), dtype=bool)
    is_first[np.unique(numbers, return_index=True)[1]] = True
    needs_one = ~(usable & is_first)
    highest = max(numbers.max(initial=0), min(stored_count, NUMBER_LIMIT))
    numbers[needs_one] = highest + 1 + np.arange(needs_one.sum())
    return numbers, numbers[needs_one]
