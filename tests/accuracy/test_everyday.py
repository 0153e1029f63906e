"""Everyday cases with no numerical settings, against values that are independent of vempar."""

import csv
from functools import reduce

import pytest
from support import ROOT

import vempar

EXPECTED = {}
for table in sorted((ROOT / "tests/data").glob("*/EXPECTED.csv")):
    for row in csv.DictReader(table.read_text("utf-8").splitlines()):
        EXPECTED.setdefault(table.parent / row["case"], []).append(row)
QUICK = {"packed_duct", "pins", "slider", "u_bend"}
# The other cases' stability changes no figure, and would only take time.
BRANCHING = {"benard", "expansion", "cylinder100"}


@pytest.mark.parametrize(
    "folder",
    [
        pytest.param(path, id=path.name, marks=[] if path.name in QUICK else pytest.mark.slow)
        for path in EXPECTED
    ],
)
def test_a_case_with_no_settings_is_right(folder):
    overrides = [] if folder.name in BRANCHING else ["report.stability=false"]
    summary = vempar.read_case(folder / "case.toml", overrides).solve().summary
    for row in EXPECTED[folder]:
        keys = [int(key) if key.isdecimal() else key for key in row["quantity"].split("/")]
        value = reduce(lambda holder, key: holder[key], keys, summary)
        assert value == pytest.approx(float(row["right"]), rel=float(row["bound"])), row["quantity"]
    if folder.name in BRANCHING:
        assert summary["stability"]["stable"] is (folder.name != "cylinder100")
