"""What `geostope inspect` prints. No number in it folds in a terminal of 80 columns."""

import textwrap
from typing import Any

from geostope.blocks.messages import rotation_words
from geostope.cli.console import print_table
from geostope.errors import listing

SIZE_LABELS = {"regular": "Block size", "sub-blocked": "Parent size", "variable": "Median size"}

COLUMNS = 80
LONGEST_NAME = 20
"""Characters. A longer name starts above its figures, so that those never fold."""
COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def print_overview(overview: dict[str, Any]) -> None:
    """Print what `inspect_model` gives."""
    print_table(_grid_rows(overview))
    fields = overview["fields"]
    if fields:
        print()
        rows = [row for name, field in fields.items() for row in _field_rows(name, field)]
        print_table(rows, ("Field", "Min", "Mean", "Max", "Missing"))
    for name, field in fields.items():
        if field.get("labels"):
            _print_words(f"{name} holds {listing(field['labels'], 8)}.")
    print()
    _print_ore(overview["ore"])
    if overview["notes"]:
        print()
    for note in overview["notes"]:
        print(f"Note: {note}")


def _print_ore(ore: dict[str, Any] | None) -> None:
    if ore is None:
        print("No grade was found to measure the ore by. Name one with --grade FIELD.")
        return
    _print_words(
        f"Ore, taken as the {ore['blocks']:,} blocks with {ore['grade']} of {ore['cutoff']:g} or "
        "more (--grade, --cutoff):"
    )
    if ore["zones"]:
        field = ore["zones"]["field"]
        rows = [_lie_row(_zone_words(field, each), each) for each in ore["zones"]["groups"]]
    elif ore["sets"]:
        rows = [_lie_row(f"About {each['share']:.0%}", each) for each in ore["sets"]]
    else:
        rows = [_lie_row("All", ore)]
    print_table(rows, ("Ore", "Shape", "Strike", "Dip", "Most dips", "True thickness"))


def _zone_words(field: str, zone: dict[str, Any]) -> str:
    """Return words such as "VEIN 3", or "VEIN 3 +14" for a zone with 14 more values."""
    more = len(zone["values"]) - 1
    return f"{field} {zone['value'] or 'blank'}" + (f" +{more}" if more else "")


def _lie_row(name: str, lie: dict[str, Any]) -> list[str]:
    row = [_printable(name)[-LONGEST_NAME:], lie["shape"], f"{lie['strike']:03d}"]
    if lie["shape"] == "massive":
        return [*row, "-", "-", "-"]
    toward = COMPASS[round(lie["dip_direction"] / 45) % len(COMPASS)]
    flattest, steepest = lie["dip_range"]
    return [*row, f"{lie['dip']} {toward}", f"{flattest} to {steepest}", f"{lie['thickness']:g} m"]


def _grid_rows(overview: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the rows of the table that describes a model's grid."""

    def three(key: str, joint: str = " x ") -> str:
        return joint.join(f"{number:.10g}" for number in overview[key])

    kind = overview["kind"]
    rows = [("Model", overview["name"]), ("Blocks", f"{overview['blocks']:,}, {kind}")]
    if overview["shape"]:
        rows.append(("Parent grid" if kind == "sub-blocked" else "Grid", three("shape")))
    rows.append((SIZE_LABELS[kind], f"{three('block_size')} m"))
    if kind != "regular":
        rows.append(("Sizes", f"from {three('smallest_size')} to {three('largest_size')} m"))
    rows.append(("Corner", three("corner", ", ")))
    filled = f"{100 * overview['filled_share']:.3g}% filled: {overview['volume']:,.0f} m3"
    rows.append(("Extent", f"{three('extent')} m, {filled}"))
    turns = rotation_words(overview["rotation"])
    rows.append(("Rotation", turns if any(overview["rotation"]) else "none"))
    if overview["coordinate_system"]:
        rows.append(("Coordinate system", overview["coordinate_system"]))
    return rows


def _field_rows(name: str, field: dict[str, Any]) -> list[list[str]]:
    """Return a field's row of figures, after the rows that the start of a long name takes."""
    unit = field["unit"]
    title = f"{name} ({unit})" if unit and unit not in name else name
    *first, last = textwrap.wrap(_printable(title), LONGEST_NAME) or [""]
    numbers = [field.get(key) for key in ("min", "mean", "max")]
    figures = ["-" if number is None else f"{number:.7g}" for number in numbers]
    return [*([part, "", "", "", ""] for part in first), [last, *figures, f"{field['missing']:,}"]]


def _print_words(text: str) -> None:
    print(textwrap.fill(_printable(text), COLUMNS))


def _printable(text: str) -> str:
    """Return text with nothing in it that could control a terminal."""
    return "".join(filter(str.isprintable, text))
