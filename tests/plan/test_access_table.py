"""The [access] table."""

import pytest

from geostope.errors import InputError
from geostope.plan.access_table import AccessTable

KEYS = {"portal": [0, 50, 200], "ramp_cost": 8000, "drive_cost": 5000}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ramp_cost": 4000}, r"ramp_cost \(4000\) is below drive_cost \(5000\)"),
        ({"portal": None}, "exactly one of portal"),
        ({"existing": "drives.dxf"}, "exactly one of portal"),
        ({"portal": [0, 50]}, r"three numbers, as \[x, y, z\]"),
        ({"portal": [0, 50, float("nan")]}, "access.portal"),
        ({"gradient": 0.14}, "7 for 1 in 7"),
        ({"element": "DRIVES"}, "element goes only with existing"),
        ({"drive_cost": -1}, "access.drive_cost = -1"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        AccessTable.from_table(KEYS | changes, "plan.toml", key="access")


def test_existing_is_beside_the_plan(tmp_path):
    keys = KEYS | {"portal": None, "existing": "drives.dxf"}
    table = AccessTable.from_table(keys, "plan.toml", tmp_path)
    assert table.existing == tmp_path.resolve() / "drives.dxf"
