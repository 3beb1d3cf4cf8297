"""Opening an output folder: what it holds is resumed, set aside or refused."""

import logging
from pathlib import Path

from runner.campaign.ledger import Ledger
from runner.campaign.result import read_best
from runner.problem.problem import Problem
from runner.problem.space import Point
from runner.store.changes import changes
from runner.store.contents import Contents
from runner.store.folder import Folder
from runner.store.records import IMPORTED, SUCCEEDED, Session, Setup
from runner.store.store import Store
from simulators.errors import InputError

log = logging.getLogger(__name__)

_CHANGES_SHOWN = 10


def open_folder(folder: Folder, session: Session, fresh: bool) -> tuple[Contents, Path | None]:
    """What the session can go on from, and where anything else was set aside. Needs the lock."""
    if not folder.has_campaign:
        return Contents(folder), None
    if not fresh:
        contents = Contents.read(folder)
        if can_resume(contents, session):
            return contents, None
    return Contents(folder), folder.set_aside()


def can_resume(contents: Contents, session: Session) -> bool:
    """False where the stored results are no loss to set aside; an error where they would be."""
    stored, path = contents.session, contents.folder.path
    if stored is None:
        if contents.published_damage is None and not contents.numbers:
            return True  # Killed before its first record.
        raise InputError(f"the store in {path} is damaged beyond repair. --fresh moves it aside.")
    if stored.command != session.command:
        if session.command == "evaluate":
            raise InputError(
                f"{path} holds a campaign, which evaluate never changes. Choose another --output; "
                "to simulate that campaign's best, name it with --from."
            )
        return False
    found = changes(stored.setup, session.setup, contents.succeeded)
    if found and contents.succeeded and session.command == "run":
        raise InputError(
            f"the simulations stored in {path} do not hold for this job:{_listed(found)}\n"
            "Undo the change, or start anew with --fresh (which keeps the old campaign) or another --output."
        )
    return not found


def read_source(source: Folder, problem: Problem, setup: Setup) -> Contents | Point | None:
    """Another campaign's simulations if they hold for this job, and else its best point."""
    key = "optimizer.warm_start"
    contents = Contents.read(source)
    if contents.session is None:
        raise InputError(f"{source.path} holds no campaign. The path is relative to the job file.", key)
    found = changes(contents.session.setup, setup, contents.succeeded)
    if contents.session.setup.variables != setup.variables:
        raise InputError(f"the campaign in {source.path} has other variables:{_listed(found)}", key)
    if not found and contents.succeeded.issuperset(problem.realizations):
        return contents
    if found:
        log.info("The simulations in %s do not hold for this job:%s", source.path, _listed(found))
    return best_point(source, problem)


def best_point(folder: Folder, problem: Problem) -> Point | None:
    """The best point in a folder's result, moved inside the limits."""
    try:
        variables = read_best(folder.result)["variables"]
        return problem.plans.nearest([variables[name] for name in problem.space.names])
    except (InputError, KeyError):
        return None


def import_cases(source: Contents, problem: Problem, store: Store, ledger: Ledger) -> None:
    """Copy the results that this campaign lacks, so that its store is complete alone."""
    members, count = set(problem.realizations), 0
    for case in source.cases():
        wanted = case.status == SUCCEEDED and case.realization in members
        if wanted and case.realization not in ledger.entries(case.point):
            ledger.add(*store.add(case._replace(origin=IMPORTED)))
            count += 1
            if count % 1000 == 0:
                store.commit()
    store.commit()
    log.info("%d simulations were taken over from %s.", count, source.folder.path)


def _listed(found: list[str]) -> str:
    more = [f"and {len(found) - _CHANGES_SHOWN} more"] if len(found) > _CHANGES_SHOWN else []
    return "".join(f"\n  - {line}" for line in [*found[:_CHANGES_SHOWN], *more])
