"""python -m benchmarks.gradients [--only PART]... [--shared DIR] [--work DIR]

Finished runs stay in the work folder, so a second call repeats nothing.
"""

from benchmarks.gradients import backward, egg, family, misfit, overhead
from benchmarks.runs import run_parts

PARTS = {
    "accuracy": backward.accuracy,
    "cost": backward.cost,
    "egg": egg.five_steps,
    "monthly": egg.monthly,
    "family": family.held_out,
    "overhead": lambda shared, runs: overhead.of_rank_0(runs),
    "misfit": lambda shared, runs: misfit.many_multipliers(runs),
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__, "results/gradients")
