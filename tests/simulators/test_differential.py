"""A quick sample of the two differential tests, on the oldest and the newest Flow."""

import pytest

from tests.simulators.deck import differential as schedules
from tests.simulators.parameters import differential as grids

pytestmark = [pytest.mark.slow, pytest.mark.flow]


def test_wells_follow_the_job_on_random_schedules(any_flow):
    counts = schedules.main(0, 7, any_flow)
    assert counts["schedules"] >= 6
    assert counts["schedules with errors"] == 0


def test_a_long_fault_name_in_the_edit_section_is_multiplied_once(any_flow):
    counts = grids.main(67, 67, any_flow)
    assert (counts["grids compared"], counts["grids with errors"]) == (1, 0)


def test_multipliers_act_on_randomly_edited_grids(any_flow):
    counts = grids.main(0, 15, any_flow)
    assert counts["grids compared"] >= 9
    assert counts["grids with errors"] == 0


def test_a_pattern_of_faults_in_the_edit_section_is_not_applied_twice(recent_flow, monkeypatch):
    random_deck = grids.random_deck
    monkeypatch.setattr(
        grids, "random_deck", lambda draw: str(random_deck(draw)).replace("NORTHERN_FAULT 0.5", "'NOR*' 0.5")
    )
    counts = grids.main(67, 67, recent_flow)
    assert (counts["grids compared"], counts["grids with errors"]) == (1, 0)
