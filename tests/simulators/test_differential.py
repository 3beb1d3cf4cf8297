"""A quick sample of the two differential tests, on the oldest and the newest Flow."""

import pytest

from tests.simulators.deck import differential as schedules
from tests.simulators.parameters import differential as grids

pytestmark = [pytest.mark.slow, pytest.mark.flow]


def test_wells_follow_the_job_on_random_schedules(any_flow):
    counts = schedules.main(0, 11, any_flow)
    assert counts["schedules"] >= 10
    assert counts["schedules with errors"] == 0


def test_multipliers_act_on_randomly_edited_grids(any_flow):
    counts = grids.main(0, 11, any_flow)
    assert counts["grids compared"] >= 9
    assert counts["grids with errors"] == 0
