"""What must hold on the oldest and on the newest Flow."""

import pytest

from simulators.external.diagnosis import diagnose
from simulators.external.programs import Exit
from simulators.interface import FailureKind, Task
from simulators.plan import Control
from tests.flow_wheel import with_gas
from tests.simulators.deck.small_field import deck_text, plan
from tests.simulators.external.running import flow_on, outcome_of, outputs_of, script


@pytest.fixture
def simulate(any_flow, tmp_path):
    def outputs(text, plan, *required):
        simulator = flow_on(text if any_flow == "flow" else with_gas(text), tmp_path, executable=any_flow)
        return outputs_of(simulator, plan, tmp_path, *required)

    return outputs


@pytest.mark.slow
@pytest.mark.flow
class TestOnFlow:
    def test_a_well_that_could_not_flow_at_one_pressure_flows_at_the_next(self, simulate):
        controls = plan(Control("P1", "bhp", (150, 900, 150)), switches=(0, 50, 100))
        first, stalled, *later = simulate(deck_text(), controls, "WOPR:P1")["WOPR:P1"]
        assert stalled == pytest.approx(0, abs=1e-3)
        assert min(first, *later) > 50

    def test_two_reports_a_minute_apart_are_told_apart_after_a_century(self, simulate):
        day, minute = 36_500, 1 / 1440
        rates = [Control("P1", "oil-rate", (1, 2, 3)), Control("P2", "oil-rate", (0,) * 3)]
        reports = (day, day + minute, day + 2 * minute, day + 10)
        controls = plan(*rates, Control("I1", "rate", (1,) * 3), switches=(0, *reports[:2]), reports=reports)
        assert simulate(deck_text(), controls, "WOPR:P1")["WOPR:P1"][-4:] == pytest.approx([1, 2, 3, 3], 1e-3)

    def test_after_an_exit_with_status_0_nothing_flows(self, simulate):
        action = "ACTIONX\n ENOUGH 1 /\n FOPT > 15000 /\n/\nEXIT\n 0 /\nENDACTIO\n"
        text = deck_text(action + "TSTEP\n 4*50 /\n").replace("UNIFOUT", "ACTDIMS\n 2 /\nUNIFOUT")
        outputs = simulate(text.replace("SUMMARY", "SUMMARY\nFOPT"), plan())
        assert outputs["FOPT"][-4:] == pytest.approx([10_000, 20_000, 20_000, 20_000], 1e-3)
        assert outputs["FOPR"][-4:] == pytest.approx([200, 200, 0, 0], 1e-3)


@pytest.mark.parametrize(("arguments", "threads"), [((), "1"), (("--threads-per-process=3",), "3")])
def test_the_number_of_cores_does_not_become_a_number_of_threads(tmp_path, monkeypatch, arguments, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    probe = script(tmp_path / "probe", "print('threads:', os.environ['OMP_NUM_THREADS'])")
    simulator = flow_on(deck_text(), tmp_path, executable=probe, arguments=arguments)
    assert f"threads: {threads}" in outcome_of(simulator, Task(plan(), 0), tmp_path).message


def test_an_abort_shows_the_assertion_and_not_the_backtrace(tmp_path):
    assertion = (
        "flow: TimeStepControl.cpp:164: double computeTimeStepSize(): Assertion `errors_[i]>0' failed."
    )
    backtrace = "".join(f"[node1:4242] [{depth:2}] /lib/libc.so.6(+0x3c050)\n" for depth in range(30))
    failure = diagnose(Exit("flow", -6, f"Error: an earlier one\n{assertion}\n{backtrace}"), tmp_path)
    assert (failure.kind, failure.message.splitlines()[1:]) == (FailureKind.CRASH, [assertion])
