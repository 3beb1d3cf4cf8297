"""A history match of 500 permeability multipliers, to noisy well data from known ones."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.builtin_cases import simulator, timed_run
from benchmarks.campaigns import print_table
from benchmarks.gradients.campaigns import campaign
from benchmarks.runs import SEEDS, Runs
from simulators.generated.model import GeneratedModel
from simulators.interface import Task
from simulators.plan import Multiplier, Plan, Timeline

NX, NY, REGIONS = 50, 40, 500
ERRORS = {"WOPR": 5.0, "WWIR": 5.0, "WWCT": 0.02}
VECTORS = [f"{name}:{'I' if name == 'WWIR' else 'P'}{well}" for name in ERRORS for well in range(1, 5)]
DAYS = tuple(91.0 * quarter for quarter in range(1, 33))
JOB = f"""
[simulator]
kind = "builtin"
deck = "FIELD.DATA"
[schedule]
length = "{DAYS[-1]} days"
report = "{DAYS[0]} days"
[[variables]]
name = "k"
multiplies = "permeability"
regions = "1-{REGIONS}"
size = {REGIONS}
scale = "log"
min = 0.1
max = 10
[objective]
kind = "misfit"
observations = "observations.csv"
error = {{ {", ".join(f"{name} = {error}" for name, error in ERRORS.items())} }}
"""


def many_multipliers(runs: Runs) -> None:
    rows, count = [], len(VECTORS) * len(DAYS)
    for seed in SEEDS:
        job, noise = _write_job(runs.folder / f"Truth {seed}", seed)
        result = campaign(runs, f"Misfit {seed}", job, "auto", 200)
        reached = next((at for at, misfit in result["history"] if misfit <= noise), "never")
        after = min(misfit for at, misfit in result["history"] if at <= 100)
        rows.append(
            [seed, *(f"{each / count:.2f}" for each in (result["start_objective"], after, noise)), reached]
        )
    print_table(["truth", "misfit a measurement", "after 100", "of the truth", "simulations to that"], rows)


def _write_job(folder: Path, seed: int) -> tuple[Path, float]:
    """Regions are squares of four cells. Returns the job, and the misfit of the true multipliers."""
    folder.mkdir(parents=True, exist_ok=True)
    random, numbers = np.random.default_rng(seed), np.arange(1, REGIONS + 1).reshape(NY // 2, NX // 2)
    regions = "\n".join(map(str, np.kron(numbers, np.ones((2, 2), int)).ravel()))
    text = GeneratedModel(cells=(NX, NY, 1), seed=seed).deck_text(1)
    (folder / "FIELD.DATA").write_text(
        text.replace("\nSOLUTION\n", f"\nREGIONS\nFIPNUM\n{regions} /\nSOLUTION\n")
    )
    field = gaussian_filter(random.standard_normal(numbers.shape), 2).ravel()
    truth = {f"k[{at}]": each for at, each in enumerate(np.exp(0.7 * field / field.std()).tolist())}
    multipliers = tuple(Multiplier(name, "permeability", regions=(at,)) for at, name in enumerate(truth, 1))
    plan = Plan(Timeline((0.0,), DAYS), parameters=truth, multipliers=multipliers)
    outputs = timed_run(simulator("builtin", deck=str(folder / "FIELD.DATA")), Task(plan, 0, tuple(VECTORS)))[
        0
    ]
    noise = random.standard_normal((len(VECTORS), len(DAYS)))
    columns = [outputs[name] + ERRORS[name[:4]] * own for name, own in zip(VECTORS, noise, strict=True)]
    header = ",".join(["day", *VECTORS])
    np.savetxt(
        folder / "observations.csv", np.transpose([DAYS, *columns]), "%.6g", ",", header=header, comments=""
    )
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml", float(np.square(noise).sum())
