"""A history match of 500 permeability multipliers, to noisy well data from known ones."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.builtin_cases import simulator, timed_run
from benchmarks.figures import print_table
from benchmarks.gradients.campaigns import campaign
from benchmarks.runs import SEEDS, Runs
from simulators.generated.model import GeneratedModel
from simulators.interface import Task
from simulators.plan import Multiplier, Plan, Timeline

NX, NY, REGIONS = 50, 40, 500
# In Sm3/day. A typical well gives 1,000, and the best over 10,000.
RATE_ERRORS, WATER_CUT_ERROR = (50.0, 5.0), 0.02
VECTORS = [
    f"{name}:{'I' if name == 'WWIR' else 'P'}{well}"
    for name in ("WOPR", "WWIR", "WWCT")
    for well in range(1, 5)
]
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
"""


def many_multipliers(runs: Runs) -> None:
    rows, count = [], len(VECTORS) * len(DAYS)
    for error, seed in product(RATE_ERRORS, SEEDS):
        errors = {"WOPR": error, "WWIR": error, "WWCT": WATER_CUT_ERROR}
        job, noise = _write_job(runs.folder / f"Truth {seed}, error {error:g}", seed, errors)
        result = campaign(runs, f"Misfit {seed}, error {error:g}", job, "auto", 200)
        reached = next((at for at, misfit in result["history"] if misfit <= noise), "never")
        after = min(misfit for at, misfit in result["history"] if at <= 100)
        misfits = (f"{each / count:,.2f}" for each in (result["start_objective"], after, noise))
        rows.append([f"{error:g}", seed, *misfits, reached])
    header = ["rates' error", "reservoir", "misfit at the start", "after 100 simulations"]
    print_table("gradients.misfit", [*header, "with the true multipliers", "simulations to that"], rows)


def _write_job(folder: Path, seed: int, errors: dict[str, float]) -> tuple[Path, float]:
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
    columns = [outputs[name] + errors[name[:4]] * own for name, own in zip(VECTORS, noise, strict=True)]
    header = ",".join(["day", *VECTORS])
    np.savetxt(
        folder / "observations.csv", np.transpose([DAYS, *columns]), "%.6g", ",", header=header, comments=""
    )
    (folder / "job.toml").write_text(
        JOB + "".join(f"error.{name} = {each}\n" for name, each in errors.items())
    )
    return folder / "job.toml", float(np.square(noise).sum())
