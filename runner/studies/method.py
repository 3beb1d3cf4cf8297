"""The method that a job gets, and whether it can do that job."""

from dataclasses import dataclass, replace

from algorithms.front import Front
from algorithms.installed import find_method
from algorithms.interface import Search
from algorithms.options import Options
from algorithms.registry import METHODS, Method, SizeError, choose_method
from runner.job.tables import Job
from runner.problem.constraints.outputs import OutputConstraints
from runner.problem.problem import Problem
from simulators.errors import InputError


@dataclass(frozen=True)
class MethodChoice:
    method: str
    options: Options
    seed: int
    budget: int | None
    reason: str = ""
    """Why `auto` picked the method."""


def method_for(job: Job, problem: Problem) -> MethodChoice:
    method, options, reason = job.searching.method, job.method_options, ""
    if method == "auto":
        rough = any(block.is_rough for block in problem.blocks)
        method, reason = choose_method(
            problem.space.dimension,
            len(problem.realizations),
            problem.least_squares,
            rough,
            problem.plans.discrete() is not None,
        )
        if problem.criteria and method != "mixed-tr":
            method, reason = "ensemble-tr", "it learns each point of the front from the results of the others"
        options = METHODS[method].options()
    return MethodChoice(method, options, job.document.seed, job.document.budget.simulations, reason)


def method_of(choice: MethodChoice, problem: Problem) -> Method:
    """With several objectives, the job's method solves the subproblems of a front."""
    method = find_method(choice.method)
    if not problem.criteria:
        return method

    def create(search: Search, options: Options) -> Front:
        return Front(search, lambda part: method.create(part, options), takes_partial=not method.replayed)

    return replace(method, create=create, replayed=False, paced=False, derivatives=False)


def search_of(choice: MethodChoice, problem: Problem) -> Search:
    """As the optimizer of a new campaign would see it."""
    method = find_method(choice.method)
    budget = choice.budget if method.paced or not method.replayed else None
    return problem.search(choice.seed, budget, OutputConstraints(problem.output_bounds).limits)


def require_able(choice: MethodChoice, problem: Problem) -> None:
    """Refuse a method that would ignore a constraint, or that objects to the problem."""
    needs = {
        "linear": ("linear limits between variables", problem.plans.linear is not None),
        "outputs": (
            "several objectives" if problem.criteria else "limits on outputs",
            bool(problem.output_bounds or problem.criteria),
        ),
    }
    needed = [flag for flag, (_, present) in needs.items() if present]
    method = find_method(choice.method)
    if lacking := [needs[flag][0] for flag in needed if not getattr(method, flag)]:
        able = [name for name, other in METHODS.items() if all(getattr(other, flag) for flag in needed)]
        raise InputError(
            f"{choice.method} cannot honour {' or '.join(lacking)}. "
            f"Choose from: {', '.join(['auto', *able])}.",
            "optimizer.method",
        )
    try:
        search = search_of(choice, problem)
        method.check_size(choice.method, search, choice.options)
        if choice.method not in METHODS:  # A plug-in objects to a search by raising ValueError.
            method.create(search, choice.options)
    except SizeError as error:
        raise InputError(str(error), f"optimizer.{error.option}") from error
    except ValueError as error:
        raise InputError(f"{str(error).rstrip('.')}.", "optimizer.method") from error
