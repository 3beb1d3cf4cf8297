import pytest

from runner.arguments import parse


@pytest.mark.parametrize(
    "words",
    [
        "evaluate job.toml --from a --from b",
        "evaluate --from=a job.toml --fro b",
        "job.toml --output a --output b",
        "init driver.json --deck a --deck b",
        "report run --output a --output b",
        "export run --output a --output b",
    ],
)
def test_a_flag_with_one_value_cannot_be_given_twice(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse(words.split())
    assert "is given twice, as a and as b" in capsys.readouterr().err


def test_settings_may_be_repeated_on_either_side_of_the_job():
    command, values = parse(["--set", "a=1", "job.toml", "--set=b=2"])
    assert (command, values["settings"]) == ("run", ["a=1", "b=2"])
