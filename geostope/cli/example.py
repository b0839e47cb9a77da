"""geostope example"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from geostope.errors import InputError, listing

FILES = (
    "vein.omf",
    "vein.toml",
    "vein_boxes.toml",
    "vein_cutoff.toml",
    "lode.csv",
    "reef.omf",
    "reef.toml",
    "lens.omf",
    "lens.toml",
    "mine.omf",
    "mine.toml",
)


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the sample.")],
) -> None:
    """Copy the sample models and their plans into a folder."""
    from geostope.machine.files import staged

    package = Path(__file__).parents[1]
    # A wheel carries the samples inside the package. A checkout has them beside it.
    source = next(filter(Path.is_dir, (package / "samples", package.parent / "sample_models")))
    present = [name for name in FILES if (folder / name).exists()]
    if present:
        raise InputError(f"{folder} already holds {listing(present)}. Choose another folder.")
    with staged(folder) as stage:
        for name in FILES:
            shutil.copyfile(source / name, stage / name)
    print(f'Wrote {listing(FILES)}. Next: geostope optimize "{folder / "vein.toml"}"')
