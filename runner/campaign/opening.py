"""Opening an output folder: what it holds is resumed, set aside or refused."""

from pathlib import Path

from runner.store.changes import changes, listed_changes
from runner.store.contents import Contents
from runner.store.folder import Folder
from runner.store.records import Session
from simulators.errors import InputError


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
            f"the simulations stored in {path} do not hold for this job:{listed_changes(found)}\n"
            "Undo the change, or start anew with --fresh (which keeps the old campaign) or another --output."
        )
    return not found
