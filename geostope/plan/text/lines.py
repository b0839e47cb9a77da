"""The lines of a plan's text: their parts, the key that each sets, and how messages show them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
HEADING = re.compile(r"\s*(\[\[?)\s*([\w. -]+?)\s*\]\]?\s*(#.*)?$")
KEY = re.compile(r"\s*([\w.-]+)\s*=")
TO_FILL_IN = re.compile(r"\s*#\s*(\w+)\s*=(.*?)# FILL IN")
"""A line that `geostope init` left for the user, with its key and whatever was typed after it."""

LONGEST_SHOWN = 100
"""Characters of a line."""
MUST_FILL_IN = "# It will not run until each line marked FILL IN is filled in or deleted."
"""A plan with this line takes no default for such a key. Any other plan does, with a warning."""


class KeyLine(NamedTuple):
    """Where a table starts or a key is set."""

    key: str
    """Dotted, as in "economics.metals.0.price"."""
    number: int
    """From 1."""
    is_comment: bool = False
    """Whether the line is marked FILL IN and still starts with its #."""


def without_comment(line: str) -> str:
    """Return a line up to its first # outside quotes."""
    for match in re.finditer(f"{QUOTED}|#", line):
        if match[0] == "#":
            return line[: match.start()]
    return line


def without_text(line: str) -> str:
    """Return a line with no comment, and with nothing between its quotes."""
    return re.sub(QUOTED, '""', without_comment(line))


def key_lines(lines: list[str]) -> Iterator[KeyLine]:
    """Yield the tables and keys that start a line."""
    table: list[str] = []
    entries: Counter[str] = Counter()
    for number, line in enumerate(lines, start=1):
        if heading := HEADING.match(line):
            table = []
            names = [name.strip() for name in heading[2].split(".")]
            for depth, name in enumerate(names, start=1):
                table.append(name)
                so_far = ".".join(table)
                if heading[1] == "[[" and depth == len(names):
                    entries[so_far] += 1
                if entries[so_far]:
                    table.append(str(entries[so_far] - 1))
            yield KeyLine(".".join(table), number)
        elif key := KEY.match(line) or TO_FILL_IN.match(line):
            yield KeyLine(".".join([*table, key[1]]), number, key.re is TO_FILL_IN)


def shown(lines: list[str], number: int) -> str:
    """Return a line for the end of a message, with nothing that could control a terminal."""
    line = " ".join(lines[number - 1].split())
    visible = "".join(each if each.isprintable() else "?" for each in line[:LONGEST_SHOWN])
    return f" Line {number} reads: {visible}{'...' if len(line) > LONGEST_SHOWN else ''}"


@dataclass(frozen=True)
class PlanSource:
    """A plan file's lines. All sources are equal, so that two plans differ only by their keys."""

    lines: list[str] = field(default_factory=list, compare=False, repr=False)
    changed: tuple[str, ...] = field(default=(), compare=False)
    """The dotted keys whose values are no longer the file's."""
    zone: int | None = field(default=None, compare=False)
    """In a zone's own plan, the zone's position in the file."""

    def with_changes(self, keys: Iterable[str]) -> "PlanSource":
        """Return this source, with more keys that the file is not to blame for."""
        return replace(self, changed=(*self.changed, *keys))

    def line_for(self, key: str) -> str:
        """Return the sentence that shows a dotted key's line, after a space, or else nothing."""
        if self.zone is not None and key.startswith("constraints."):
            key = f"zones.{self.zone}.{key}"
        if any(_is_within(key, each) or _is_within(each, key) for each in self.changed):
            return ""
        # The line that sets the key, or else that of the nearest table around it.
        around = [
            at for at in key_lines(self.lines) if not at.is_comment and _is_within(key, at.key)
        ]
        nearest = max(around, key=lambda at: len(at.key), default=None)
        return shown(self.lines, nearest.number) if nearest else ""


def _is_within(key: str, table: str) -> bool:
    return f"{key}.".startswith(f"{table}.")


def unfilled_message(lines: list[str], tables: Mapping[str, Any]) -> str | None:
    """Return a message that shows each such line whose key has no value, if there is any."""
    found = [each for each in key_lines(lines) if each.is_comment and not _has(tables, each.key)]
    if not found:
        return None
    names = ", ".join(each.key.rpartition(".")[2] for each in found)
    typed = [TO_FILL_IN.match(lines[each.number - 1]) for each in found]
    if all(match and match[2].strip() for match in typed):
        advice = "A value behind a # is not read. Remove the # at the start of the line."
    else:
        advice = "Remove the # at the start of each, and type its value after the =."
    listed = "".join(f"\n {shown(lines, each.number)}" for each in found)
    return f"The lines marked FILL IN are still comments: {names}. {advice}{listed}"


def _has(tables: Any, key: str) -> bool:
    node = tables
    for name in key.split("."):
        if isinstance(node, list):
            node = {str(place): entry for place, entry in enumerate(node)}
        if not isinstance(node, Mapping) or name not in node:
            return False
        node = node[name]
    return True
