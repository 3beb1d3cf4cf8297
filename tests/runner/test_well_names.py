"""Wells and groups whose names hold a colon, which also separates the parts of a summary vector's name."""

import pytest

from tests.runner.project import Project
from tests.simulators.deck.small_field import deck_text

JOB = """
[simulator]
kind = "{kind}"
deck = "CASE.DATA"

[[controls]]
wells = "A:1"
mode = "oil-rate"
min = 10
max = 90
start = 40

[[constraints]]
output = "wopr:a:1"
max = 50

[objective]
kind = "misfit"
observations = "measured.csv"
"""
# The well produces its target of 40 a day, so these are too high by 3, 4 and 12.
MEASURED = "vector,well,day,value\nWOPR,A:1,50,43\nWOPR:A:1,A:1,100,44\nWOPT:A:1,,200,8012\n"
OF_FLOW_ALONE = 'GOPR,G:1,50,140\n"COPR:A:1:9,9,1",A:1,50,40\n'


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["builtin", pytest.param("flow", marks=pytest.mark.flow)])
def test_a_name_with_a_colon_can_be_controlled_constrained_and_measured(tmp_path, kind):
    project = Project(tmp_path, job=JOB.format(kind=kind))
    deck = deck_text().replace(" P1 ", " 'A:1' ").replace(" PROD ", " 'G:1' ").replace("'P*'", "'*'")
    (tmp_path / "CASE.DATA").write_text(deck)
    (tmp_path / "measured.csv").write_text(MEASURED + OF_FLOW_ALONE * (kind == "flow"))
    project.run(verb=["evaluate"])
    assert project.result["objective"] == pytest.approx(3**2 + 4**2 + 12**2, rel=0.01)
