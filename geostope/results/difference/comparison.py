"""Two results side by side, as plain data."""

import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from geostope.blocks.model import folded
from geostope.errors import listing
from geostope.options import settings_of
from geostope.results.difference.rock import OwnRock
from geostope.results.display import whole, with_unit
from geostope.results.layout import Layout
from geostope.results.ranking import SAME_NPV, sets_worth, too_close

FIGURES = ("stopes", "value", "net_value", "delivered", "statement", "units", "schedule")
"""The keys of each result's summary that are compared."""
CHECKSUM_LETTERS = 12


class Side(NamedTuple):
    """One of two results, with its `summary` as `Layout.summary()` gives one."""

    name: str
    layout: Layout
    summary: Mapping[str, Any]
    warnings: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The figures of a `Difference`, which describes them and adds the files."""

    sides: tuple[Side, Side]

    @cached_property
    def rocks(self) -> tuple[OwnRock, OwnRock]:
        """The rock that only A mines, and that which only B does."""
        a, b = (side.layout for side in self.sides)
        return OwnRock(a, b), OwnRock(b, a)

    @property
    def lost(self) -> dict[str, Any]:
        """The `tonnes`, `grades` and `metal` in place that only A mines, in A's model."""
        return self.rocks[0].own

    @property
    def gained(self) -> dict[str, Any]:
        """The `tonnes`, `grades` and `metal` in place that only B mines, in B's model."""
        return self.rocks[1].own

    @cached_property
    def settings(self) -> list[dict[str, Any]]:
        """Each `key` of the plans that differs, with its value in `a` and in `b`, or None."""
        a, b = (dict(settings_of(side.summary["plan"])) for side in self.sides)
        sums_a, sums_b = (_checksums(side.summary) for side in self.sides)
        # A file is the same wherever it lies, and another if it has changed in its place.
        for key in sums_a.keys() & sums_b.keys():
            if sums_a[key] == sums_b[key]:
                a[key] = b[key] = None
            elif a.get(key) == b.get(key):
                for own, checksum in ((a, sums_a[key]), (b, sums_b[key])):
                    own[key] = (
                        f"{own.get(key, '')} (checksum {checksum[:CHECKSUM_LETTERS]})".strip()
                    )
        return [
            {"key": key, "a": a.get(key), "b": b.get(key)}
            for key in a | b
            if a.get(key) != b.get(key)
        ]

    @cached_property
    def warnings(self) -> list[str]:
        """What a user should know before trusting the figures."""
        a, b = (side.warnings for side in self.sides)
        found = [each if each in b else f"A: {each}" for each in a]
        found += [f"B: {each}" for each in b if each not in a]
        return [*found, *self._cautions()]

    @cached_property
    def ranking(self) -> dict[str, Any] | None:
        """Which is `best` by NPV, "a" or "b" or None, and the `verdict`. None with no schedule."""
        a, b = (side.summary.get("schedule") for side in self.sides)
        if not (a or b):
            return None
        if not (a and b):
            return {"best": None, "verdict": f"Only {'A' if a else 'B'} has an NPV."}
        if given := [each["key"] for each in self.settings if sets_worth(each["key"])]:
            verdict = f"A and B cannot be ranked by NPV, as they differ in {listing(given)}."
            return {"best": None, "verdict": verdict}
        for label, side in zip("AB", self.sides, strict=True):
            if side.layout.violations:
                verdict = f"{label} breaks rules of its plan, so its NPV is not ranked."
                return {"best": None, "verdict": f"{verdict} `geostope check` lists them."}
        if math.isclose(a["npv"], b["npv"], rel_tol=SAME_NPV):
            return {"best": None, "verdict": "A and B have the same NPV."}
        (best, first), other = sorted({"A": a, "B": b}.items(), key=lambda at: -at[1]["npv"])
        lead = with_unit(whole(abs(a["npv"] - b["npv"])), self.sides[0].summary["units"]["value"])
        sentences = [f"{best} has the greater NPV, by {lead}.", *too_close(first["npv"], [other])]
        return {"best": best.lower(), "verdict": " ".join(sentences)}

    def summary(self) -> dict[str, Any]:
        """Return all figures.

        Returns
        -------
        dict
            What ``geostope diff --json`` prints.
        """
        sides = {
            key: {
                "name": side.name,
                **{figure: side.summary.get(figure) for figure in FIGURES},
                "mined": rock.whole,
                "in_both": rock.shared,
            }
            for key, side, rock in zip("ab", self.sides, self.rocks, strict=True)
        }
        changes = {"settings": self.settings, "gained": self.gained, "lost": self.lost}
        return deepcopy({**sides, **changes, "ranking": self.ranking, "warnings": self.warnings})

    def _cautions(self) -> Iterator[str]:
        a, b = (side.summary["units"] for side in self.sides)
        for kind in ("grades", "metal"):
            of_b = {folded(name): unit for name, unit in b[kind].items()}
            for name, unit in a[kind].items():
                if of_b.get(folded(name), unit) != unit:
                    what = name if kind == "grades" else f"The metal of {name}"
                    yield (
                        f"{what} is in {unit or 'no unit'} in A, and in "
                        f"{of_b[folded(name)] or 'no unit'} in B. Each is given in its own unit."
                    )
        if any(each["key"].startswith("mined.") for each in self.settings):
            yield (
                "A and B differ in what is already mined. Ore that was mined between them is not "
                "told apart from ore that no longer pays: both are in the rock lost or gained."
            )
        if all(rock.whole["tonnes"] and not rock.shared["tonnes"] for rock in self.rocks):
            yield "A and B mine no rock in common. Check that they use the same coordinates."


def _checksums(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return what tells the contents of each of a plan's files, by its key."""
    files = summary.get("files", {})
    known = {key: each["checksum"] for key, each in files.items() if each["checksum"]}
    of_model = ["model.path", *(key for key in files if key.startswith("model."))]
    return known | dict.fromkeys(of_model, summary["model"]["checksum"])
