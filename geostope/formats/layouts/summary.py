"""summary.json: a layout's totals, its plan and its search."""

from pathlib import Path
from typing import Any

from pydantic_core import to_json

from geostope.plugins.file_format import Writer
from geostope.results.layout import Layout
from geostope.results.summary import summarize


class SummaryWriter(Writer):
    """A layout's totals, plan and search history as JSON."""

    name = "summary"
    suffixes = (".json",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write `Layout.summary()`, with the way from this file to each of the plan's."""
        path.write_bytes(as_json(summary_to_store(layout, path), indent=2).encode() + b"\n")


def summary_to_store(layout: Layout, path: Path) -> dict[str, Any]:
    """Return the summary for the file that a writer was given.

    That `path` is in a staging folder, directly within the folder where the file will stay.
    """
    # A sweep's worker gets the blocks without their file, and writes into a scratch folder. It
    # cannot know where its results will stay, so readers search for the plan's files instead.
    if layout.plan.model.path is not None and layout.model.path is None:
        return summarize(layout.in_meters)
    return summarize(layout.in_meters, path.parent.parent)


def as_json(content: object, indent: int | None = None) -> str:
    """Return strict JSON, in which NaN is null, whatever an optimizer put in its details."""
    return to_json(content, indent=indent, inf_nan_mode="null", fallback=_plain).decode()


def _plain(value: Any) -> Any:
    """Return numpy's arrays and numbers as Python's, and any other object as its description."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)
