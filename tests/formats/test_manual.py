"""docs/formats.md keeps up with the code."""

import re
from pathlib import Path

from geostope import ReadOptions
from geostope.formats.models import geostope_readers

PAGE = (Path(__file__).parents[2] / "docs/formats.md").read_text("utf-8")


def test_the_table_of_keys_is_the_schema():
    table = PAGE.partition("## Reading keys")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)) == set(ReadOptions.model_fields)


def test_every_suffix_is_listed():
    suffixes = {
        Path(f"m{suffix}").suffix for reader in geostope_readers() for suffix in reader.suffixes
    }
    assert not {suffix for suffix in suffixes if f"`{suffix}`" not in PAGE}
