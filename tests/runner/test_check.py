import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from runner.cli import main
from runner.job.loading import load_job
from runner.job.source import Origin
from runner.job.syntax import parse_document
from simulators.errors import InputError
from simulators.generated import GeneratedModel
from tests.runner.project import JOB

pytestmark = pytest.mark.usefixtures("command_line")

BAD_JOB = """\
[simulator]
kind = "builtin"
model = { cells = [10, 8, 1], producers = 2, injectors = 1 }
timeout = "soon"

[schedule]
lenght = 900
steps = 3

[[controls]]
wells = [
    "P1",
]
mode = "bph"
min = 80
max = 200

[[controls]]
wells = "I2"
mode = "rate"
min = 0
max = 100

[[controls]]
wells = "P2"
mode = "rate"
min = 0
max = 100
start = 150

[[constraints]]
total = "P*"
max = 100

[objective]
kind = "npv"
oil_price = 1
discount_rate = 8

[optimizer]
method = "dtfr"
"""


def test_every_error_is_found_at_once_with_its_line_and_no_false_one(tmp_path, capsys):
    (tmp_path / "job.toml").write_text(BAD_JOB)
    assert main(["check", "job.toml"]) == 2
    errors = capsys.readouterr().err
    assert re.findall(r"job.toml, line (\d+): (\S+):", errors) == [
        ("4", "simulator.timeout"),
        ("7", "schedule.lenght"),
        ("14", "controls[0].mode"),
        ("19", "controls[1].wells"),
        ("29", "controls[2].start"),
        ("38", "objective.discount_rate"),
        ("41", "optimizer.method"),
    ]
    assert len(errors.splitlines()) == 7
    assert "Did you mean 'length'?" in errors
    assert "Did you mean 'dftr'?" in errors


def test_every_realization_that_lacks_its_deck_is_named(tmp_path, capsys):
    job = '[simulator]\nkind = "builtin"\ndeck = "{realization}.DATA"\n'
    job += '[objective]\nkind = "npv"\noil_price = 1\n'
    (tmp_path / "job.toml").write_text(job + '[ensemble]\nrealizations = "1-4"\n')
    for present in (1, 3):
        (tmp_path / f"{present}.DATA").write_text(GeneratedModel().deck_text(present))
    assert main(["check", "job.toml"]) == 2
    assert re.findall(r"line 3: .* no file .*/(\d).DATA", capsys.readouterr().err) == ["2", "4"]


def test_a_sound_job_is_described_and_tried_and_nothing_is_written(project, tmp_path, capsys):
    limits = 'constraints=[{ total = "x", equals = 3 }]'
    assert main(["check", str(project.job), "--simulate", "--set", limits]) == 0
    said = capsys.readouterr().out
    for words in (
        "2, and 1 that are fixed or follow from others",
        "constraints[0]: total of x equal to 3",
        "at most 60",
        "up to 7 are useful",
        # At x = 1 on realization 1: 3 (0.9² + 0.1 x 0.8⁴).
        "objective 2.55288,",
        "1 MB",
    ):
        assert words in said
    assert len(project.calls) == 1
    assert not (tmp_path / "results").exists()


def test_a_trial_run_that_fails_shows_the_simulators_words(project, capsys):
    project.write_model("raise RuntimeError('no such rock')")
    assert main(["check", str(project.job), "--simulate"]) == 1
    assert "no such rock" in capsys.readouterr().err


def test_lines_are_not_misled_by_text_that_looks_like_a_table():
    text = 'a = """\n[b]\n"""\nc = [\n[1],\n]  # [\n[[d]]\n[[d]]\n"e" = 1\n[d.f]\ng.h = 2\n'
    origin = Origin(Path("job.toml"), parse_document(text)[1])
    lines = [origin.line_of(InputError("", key)) for key in ("c", "d[1].e", "d[1].f.g.h", "b")]
    assert lines == [4, 9, 11, None]


def test_names_in_another_case_and_windows_paths_read_like_the_clean_file(project):
    (project.path / "new").mkdir()
    (project.path / "model.py").rename(project.path / "new" / "toy.py")
    project.job.write_text(JOB.replace("model.py", "new/toy.py"))
    clean = load_job(project.job)
    text = (
        JOB.replace("model.py", ".\\new\\Toy.py")
        .replace('"dftr"', '"DFTR"')
        .replace(':simulate"', ":simulate\" # Bob's")
        .replace('"value"', '"Value"')
    )
    project.job.write_text(re.sub(r"(?m)^(\[+\w+|\w+ =)", lambda found: found[0].title(), text))
    job = load_job(project.job, ["BUDGET.simulations=60"])
    assert (job.searching, job.objective, job.scoring) == (clean.searching, clean.objective, clean.scoring)
    assert (job.document.variables, job.document.budget) == (clean.document.variables, clean.document.budget)
    assert main(["check", str(project.job)]) == 0


def test_a_key_in_two_spellings_is_refused(project):
    project.job.write_text(JOB + "Simulations = 5\n")
    with pytest.raises(InputError, match=r"budget\.simulations: this key is given twice"):
        load_job(project.job)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@given(
    st.lists(
        st.tuples(st.integers(0, len(BAD_JOB)), st.integers(0, 12), st.text("[]{}=\"'\\\n.a0", max_size=3))
    )
)
def test_a_damaged_job_is_refused_in_words(scratch, edits):
    text = BAD_JOB
    for place, length, insertion in edits[:2]:
        text = text[:place] + insertion + text[place + length :]
    (scratch / "job.toml").write_text(text)
    assert main(["check", str(scratch / "job.toml")]) == 2


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_need_no_mpi(flag):
    code = f"import sys; sys.modules['mpi4py'] = None; from runner.cli import main; main([{flag!r}])"
    assert (
        "wellfleet"
        in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout.decode()
    )


@pytest.mark.slow
@pytest.mark.parametrize("start", [["wellfleet"], ["python", "-m", "runner"]])
def test_a_users_own_modules_in_the_working_folder_do_not_replace_ours(project, start):
    (project.path / "algorithms").mkdir()
    own = ["algorithms/__init__.py", "simulators.py", *(["runner.py"] if start == ["wellfleet"] else [])]
    for name in own:
        (project.path / name).write_text("raise SystemExit('mine')")
    command = [sys.executable.rpartition("/")[0] + "/" + start[0], *start[1:], "job.toml"]
    project.finish(project.start([*command, "--set", "budget.simulations=6"]))
    (project.path / "model.py").write_text("from algorithms import mine")
    assert "hides yours" in project.finish(project.start(command), expect=2)
