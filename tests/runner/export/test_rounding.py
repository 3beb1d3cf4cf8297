import re

import pytest

from runner.cli import main
from tests.runner.small_field import Field, steps, wells

pytestmark = pytest.mark.usefixtures("command_line")

TABLES = """
schedule = { length = "4 years", steps = 4, report = "6 months" }
[[controls]]
wells = "P1"
mode = "bhp"
min = 100.004
max = 180
start = [123.456789012, 150, 100.004, 170.987654]
"""


@pytest.fixture
def field(tmp_path):
    field = Field(tmp_path)
    field.evaluate(wells("P1 I1") + steps(100), TABLES)
    return field


def exported(field, *flags):
    assert main(["export", str(field.output), *flags]) == 0
    return (field.output / "export" / "schedule.inc").read_text()


def test_a_schedule_has_round_targets_within_their_bounds_and_dates_that_do_not_drift(field):
    text = exported(field)
    assert all(re.search(rf" {target} ", text) for target in ("123.46", "100.004", "170.99"))
    dates = re.findall(r"(\d+) '?([A-Z]{3})'? (\d{4}) */", text)
    assert dates == [("1", month, str(year)) for year in range(2030, 2035) for month in ("JAN", "JUL")][1:-1]


def test_the_exact_schedule_is_what_was_simulated(field):
    assert "123.456789012" in exported(field, "--exact")
