from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from simulators.generated import GeneratedModel
from simulators.interface import Task
from simulators.plan import Control, Plan, Timeline
from tests.simulators.builtin.running import npv, simulator


def test_a_realization_is_the_same_on_every_machine():
    field = GeneratedModel().field(1)
    assert (field.permeability.sum(), round(field.porosity.sum(), 3)) == (523826, 274.575)


def test_realizations_and_seeds_differ_in_rock_but_not_in_wells():
    fields = [GeneratedModel(seed=seed).field(realization) for seed, realization in ((0, 1), (0, 2), (1, 1))]
    assert len({(field.producers, field.injectors) for field in fields}) == 1
    assert np.triu(np.corrcoef([np.log(field.permeability).ravel() for field in fields]), 1).max() < 0.6


def test_more_cells_refine_the_same_reservoir():
    coarse, fine = (GeneratedModel(cells=cells).field(3) for cells in ((32, 24, 2), (96, 72, 6)))
    np.testing.assert_allclose(fine.permeability[1::3, 1::3, 1::3], coarse.permeability, atol=1)


@given(st.integers(1, 15), st.integers(1, 15), st.integers(1, 60), st.integers(0, 30))
def test_every_well_has_a_column_of_its_own(producers, injectors, nx, extra):
    ny = -(-16 * (producers + injectors) // nx) + extra
    field = GeneratedModel(cells=(nx, ny, 1), producers=producers, injectors=injectors).field(0)
    assert [well.name for well in field.producers] == [f"P{n}" for n in range(1, producers + 1)]
    assert [well.name for well in field.injectors] == [f"I{n}" for n in range(1, injectors + 1)]
    columns = {(well.i, well.j) for well in field.producers + field.injectors}
    assert len(columns) == producers + injectors
    assert all(1 <= i <= nx and 1 <= j <= ny for i, j in columns)


def test_the_kind_alone_stands_for_the_default_model():
    assert GeneratedModel.model_validate("channels") == GeneratedModel()


@pytest.mark.parametrize(
    "table",
    ["delta", {"cells": [5, 5, 1]}, {"cells": [9999, 9999, 9]}, {"producers": 0}, {"seed": -1}, {"size": 1}],
)
def test_a_model_that_cannot_be_built_is_refused(table):
    with pytest.raises(ValidationError):
        GeneratedModel.model_validate(table)


def test_flooding_hard_and_then_easing_off_beats_the_middle_and_both_extremes():
    builtin = simulator(model={})
    timeline = Timeline(tuple(1460.0 * np.arange(5)), tuple(365.0 * np.arange(1, 21)))

    def value(effort):
        producers = [Control(f"P{n}", "bhp", tuple(210 - 130 * effort)) for n in range(1, 5)]
        injectors = [Control(f"I{n}", "bhp", tuple(200 + 200 * effort)) for n in range(1, 5)]
        return npv(builtin.run(Task(Plan(timeline, (*producers, *injectors)), 1), Path()), 450, 12.5, 12.5)

    steady = [value(np.full(5, effort)) for effort in (0.1, 0.5, 1.0)]
    assert value(np.array([0.7, 0.3, 0.2, 0.15, 0.15])) > 1.05 * max(steady)


@pytest.mark.flow
def test_flow_runs_the_deck_to_the_same_volumes(tmp_path):
    ours, theirs = (
        simulator(kind, model={}).run(Task(Plan(), 2), tmp_path / kind) for kind in ("builtin", "flow")
    )
    for name in ("FOPT", "FWPT", "FWIT"):
        assert ours[name] == pytest.approx(theirs[name], abs=0.005 * theirs["FWIT"][-1])
