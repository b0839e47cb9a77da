"""What a user can state about a model file where the file itself is silent."""

from pathlib import Path

from pydantic import Field

from geostope.options import Options


class ReadOptions(Options):
    """The keys of [model] that readers use."""

    element: str | None = Field(None, description="the block model to take from a file that holds several")
    mesh: Path | None = Field(None, description="the mesh file of a UBC model")
