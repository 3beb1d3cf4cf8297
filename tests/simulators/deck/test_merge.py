import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.deck.deck import flatten
from simulators.deck.field import follow
from simulators.deck.merge import merge
from simulators.deck.overrides import control_warnings
from simulators.deck.reader import parse_deck
from simulators.deck.schedule import read_schedule
from simulators.errors import InputError
from simulators.plan import Control
from tests.simulators.deck.small_field import CONTROLS, STATIC, plan, schedule_of

OIL = Control("P1", "oil-rate", (10, 20))
HISTORY = "WCONHIST\n 'P*' OPEN RESV 90 5 0 3 7 /\n/\nWCONINJH\n I1 WATER OPEN 80 /\n/\n"


def at_day_50(keywords):
    return f"TSTEP\n 50 /\n{keywords}\nTSTEP\n 150 /\n"


def written(schedule, candidate):
    """The merged schedule, as a simulator would read it from our text."""
    return read_schedule(parse_deck(STATIC + flatten(merge(schedule, candidate).keywords())))


def states(schedule, candidate, name):
    found = {}
    for step, field in follow(written(schedule, candidate)):
        if (well := field.wells.get(name)) and well.setting:
            values = {quantity: float(text) for quantity, text in well.setting.values.items()}
            found[step.time] = (well.status, well.setting.mode, values)
    return found


def test_a_new_mode_ends_the_old_rate_target_and_keeps_the_other_limits():
    schedule = schedule_of(controls="WCONPROD\n 'P*' OPEN ORAT 100 40 3* 90 20 1 5 /\n/\n")
    found = states(schedule, plan(Control("P1", "bhp", (150, 160))), "P1")
    others = {"WRAT": 40, "THP": 20, "VFP": 1, "LIFT": 5}
    assert found[0] == found[50] == ("OPEN", "BHP", {"BHP": 150, **others})
    assert found[100] == ("OPEN", "BHP", {"BHP": 160, **others})


def test_a_pressure_target_stays_as_the_limit_unless_the_job_names_one():
    schedule = schedule_of(controls="WCONPROD\n 'P*' OPEN BHP 5* 90 /\n/\n")
    assert states(schedule, plan(OIL), "P1")[0][2] == {"ORAT": 10, "BHP": 90}
    limited = Control("P1", "oil-rate", (10, 20), bhp_limit=70, rate_limit=30)
    assert states(schedule, plan(limited), "P1")[100][2] == {"ORAT": 20, "BHP": 70, "LRAT": 30}


@pytest.mark.parametrize(
    ("well", "mode", "quantity"),
    [
        ("P1", "rate", "LRAT"),
        ("P1", "liquid-rate", "LRAT"),
        ("P1", "water-rate", "WRAT"),
        ("P1", "reservoir-rate", "RESV"),
        ("I1", "rate", "RATE"),
        ("I1", "water-rate", "RATE"),
        ("I1", "reservoir-rate", "RESV"),
    ],
)
def test_each_mode_sets_its_quantity(well, mode, quantity):
    _, found_mode, values = states(schedule_of(), plan(Control(well, mode, (0, 7))), well)[100]
    assert (found_mode, values[quantity], set(values)) == (quantity, 7, {quantity, "BHP"})


@pytest.mark.parametrize(
    ("later", "other_rate"),
    [
        ("WCONPROD\n 'P*' OPEN ORAT 55 4* 100 /\n/", 55),
        ("WELTARG\n '*' ORAT 55 /\n/", 55),
        ("WLIST\n '*L' NEW P1 P2 I1 /\n '*L' DEL I1 /\n/\nWELTARG\n '*L' ORAT 55 /\n/", 55),
        ("WTMULT\n 'P?' ORAT 0.5 /\n/", 50),
        ("WELCNTL\n 'P*' ORAT 55 /\n/", 55),
    ],
)
def test_the_jobs_target_wins_over_later_keywords_which_still_reach_other_wells(later, other_rate):
    schedule = schedule_of(at_day_50(later))
    assert states(schedule, plan(OIL), "P1")[50] == ("OPEN", "ORAT", {"ORAT": 10, "BHP": 100})
    assert states(schedule, plan(OIL), "P2")[50][2]["ORAT"] == other_rate


def test_later_limits_and_shut_ins_of_the_deck_take_effect():
    schedule = schedule_of(at_day_50("WELTARG\n P1 BHP 120 /\n/\nWELOPEN\n P1 SHUT /\n P2 SHUT 0 0 1 /\n/"))
    assert states(schedule, plan(OIL), "P1")[100] == ("SHUT", "ORAT", {"ORAT": 20, "BHP": 120})
    late = plan(Control("P2", "bhp", (1,)), switches=[100], reports=[200])
    assert states(schedule, late, "P2")[100][0] == "OPEN"


def test_history_is_kept_before_the_start_and_its_rates_are_no_limits_after():
    schedule = schedule_of("TSTEP\n 25 25 100 /\n" + HISTORY + "TSTEP\n 50 /\n", HISTORY)
    candidate = plan(Control("P1", "bhp", (150,)), switches=[100], reports=[200])
    found = states(schedule, candidate, "P1")
    assert list(found) == [0, 25, 50, 100, 150, 200]
    assert found[50][1] == "RESV"
    assert found[100] == found[150] == ("OPEN", "BHP", {"BHP": 150, "VFP": 3, "LIFT": 7})


def test_a_late_well_gets_the_target_of_the_step_in_which_it_opens():
    late = (
        "TSTEP\n 120 /\nWELSPECS\n P3 PROD 5 5 1* OIL /\n/\nWCONPROD\n P3 OPEN BHP 5* 90 /\n/\nTSTEP\n 80 /\n"
    )
    found = states(schedule_of(late), plan(Control("P3", "rate", (1, 2))), "P3")
    assert min(found) == 120
    assert found[120] == ("OPEN", "LRAT", {"LRAT": 2, "BHP": 90})


def test_a_converted_well_keeps_its_control_if_the_mode_fits_both_roles():
    schedule = schedule_of(at_day_50("WCONINJE\n P1 WAT OPEN BHP 2* 300 /\n/"))
    found = states(schedule, plan(Control("P1", "rate", (1, 2))), "P1")
    assert [found[day][2] for day in (0, 100)] == [{"LRAT": 1, "BHP": 100}, {"RATE": 2, "BHP": 300}]
    with pytest.raises(InputError, match="P1 injects water"):
        merge(schedule, plan(OIL))


def test_a_well_that_the_simulator_may_have_shut_is_never_told_to_open():
    schedule = schedule_of("WECON\n P1 2* 0.9 2* WELL /\n/\nTSTEP\n 200 /\n")
    candidate = plan(Control("P1", "bhp", (150, 160)), switches=[50, 100], reports=[200])
    later = [keyword.name for step in merge(schedule, candidate).steps[1:] for keyword in step.keywords]
    assert later == ["WELTARG", "WELTARG"]
    assert states(schedule, candidate, "P1")[50][2] == {"ORAT": 1e20, "BHP": 150}


def test_keywords_in_an_action_are_left_as_they_are():
    action = "ACTIONX\n A /\n FOPR > 1 /\n/\nWCONPROD\n P1 SHUT BHP 5* 1 /\n/\nENDACTIO\n"
    schedule = schedule_of(action + "TSTEP\n 200 /\n")
    assert action in flatten(merge(schedule, plan(OIL)).keywords())
    assert states(schedule, plan(OIL), "P1")[100][0] == "OPEN"


@given(
    st.lists(st.integers(1, 400), min_size=1, max_size=5),
    st.integers(0, 300),
    st.floats(10, 900),
    st.integers(1, 7),
    st.integers(1, 7),
)
def test_the_written_schedule_has_every_time_and_event_up_to_the_end(lengths, start, length, steps, reports):
    schedule = schedule_of("".join(f"TSTEP\n {days} /\nWEFAC\n P2 0.5 /\n/\n" for days in lengths))
    switches = [start + length * step / steps for step in range(steps)]
    ends = [start + length / reports * (report + 1) for report in range(reports)]
    candidate = plan(Control("P1", "rate", tuple(range(1, steps + 1))), switches=switches, reports=ends)
    found = states(schedule, candidate, "P1")

    def nearest(time):
        day = min(found, key=lambda day: abs(day - time))
        assert day == pytest.approx(time, abs=2 / 86_400)
        return day

    assert [found[nearest(switch)][2]["LRAT"] for switch in switches] == list(range(1, steps + 1))
    assert [nearest(end) for end in ends][-1] == max(found)
    events = [step.time for step in written(schedule, candidate).steps if "WEFAC" in flatten(step.keywords)]
    assert events == pytest.approx([day for day in schedule.report_times if day < ends[-1] - 1e-5], abs=1e-4)


def group_settings(schedule, control, day):
    steps = follow(written(schedule, plan(control)))
    return next(dict(field.group_settings) for step, field in steps if step.time == day)


def test_a_group_target_wins_and_keeps_the_groups_other_limits():
    schedule = schedule_of(at_day_50("GCONPROD\n 'PR*' ORAT 5 60 2* RATE NO /\n/"))
    setting = group_settings(schedule, Control("PROD", "rate", (1, 2), group=True), 100)["PROD", ""]
    assert setting.items("PROD") == ["PROD", "LRAT", None, "60", None, "2", "RATE", "NO"]


def test_a_mixed_group_follows_the_decks_own_kind_of_target():
    schedule = schedule_of(controls=CONTROLS + "GCONINJE\n FIELD WATER RATE 5 /\n/\n")
    settings = group_settings(schedule, Control("FIELD", "water-rate", (1, 2), group=True), 0)
    assert {side: setting.values for side, setting in settings.items()} == {("FIELD", "WATER"): {"RATE": "1"}}


@pytest.mark.parametrize(
    ("control", "message"),
    [
        (Control("P11", "rate", (1, 2)), "no well 'P11'. Did you mean 'P1'"),
        (Control("PRD", "rate", (1, 2), group=True), "no group 'PRD'"),
        (Control("P3", "rate", (1, 2)), "never makes P3 a producer"),
        (Control("I1", "liquid-rate", (1, 2)), "I1 injects water"),
        (Control("P1", "gas-rate", (1, 2)), "the deck has no gas"),
        (Control("P1", "rate", (-1, 2)), "negative"),
        (Control("P1", "bhp", (1, 2), bhp_limit=3), "has bhp_limit on the quantity"),
        (Control("I1", "rate", (1, 2), rate_limit=3), "has rate_limit on the quantity"),
        (Control("PROD", "bhp", (1, 2), group=True), "no bottom-hole pressure"),
        (Control("INJ", "oil-rate", (1, 2), group=True), "no well to which"),
        (Control("FIELD", "rate", (1, 2), group=True), "production or an injection"),
    ],
)
def test_a_control_that_makes_no_sense_is_refused(control, message):
    with pytest.raises(InputError, match=message) as error:
        merge(schedule_of("WELSPECS\n P3 PROD 5 5 1* OIL /\n/\n"), plan(control))
    assert error.value.key == "controls"


@pytest.mark.parametrize(
    ("keywords", "warning"),
    [
        (
            "ACTIONX\n A /\n WOPR 'P*' > 1 /\n/\nWELTARG\n '?' ORAT 1 /\n/\nENDACTIO",
            "P1: an action may override",
        ),
        ("GCONPROD\n FIELD ORAT 5 /\n/", "P1: the target of group FIELD"),
        ("WCUTBACK\n 'P*' 0.5 /\n/", "WCUTBACK"),
        ("WELTARG\n P1 LRAT 5 /\n/", "P1: the deck's LRAT limit stays"),
        ("WCONPROD\n P1 OPEN ORAT 5 /\n/", "no limit on pressure"),
        ("WELOPEN\n P1 SHUT /\n/", "P1: never open"),
    ],
)
def test_what_could_override_a_target_is_warned_of(keywords, warning):
    (found,) = control_warnings(merge(schedule_of(f"{keywords}\nTSTEP\n 200 /\n"), plan(OIL)), plan(OIL))
    assert warning in found


def test_what_concerns_other_wells_gives_no_warning():
    others = "WCUTBACK\n P2 0.5 /\n/\nGCONINJE\n FIELD WATER RATE 5 /\n/\nWELTARG\n P2 LRAT 5 /\n/"
    assert control_warnings(merge(schedule_of(at_day_50(others)), plan(OIL)), plan(OIL)) == []
