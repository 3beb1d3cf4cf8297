"""Reading the records of store format 1 as those of today.

A journal is never rewritten for this, so a kill cannot leave it half migrated. Its old records are
translated each time they are read, and new records are appended after them.
"""

import re
from typing import Any

_SETTINGS = {
    r"the schedule's control steps \(days\)": "schedule.steps",
    r"the schedule's reports \(days\)": "schedule.reports",
    r"(bhp_limit|rate_limit) of (.*)": r"controls.\2.\1",
    r"what (.*) multiplies": r"variables.\1.multiplies",
    r"the placed well (.*)": r"wells.\1",
}
_VERSIONS = {
    "the simulator's version": "simulator",
    "the simulator's solver version": "simulator",
    "the version of placed wells' connections": "connections",
}
_OPTION = "the simulator's "


def migrate_setup(setup: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one model, and kept it among the settings under English phrases."""
    model = {"versions": {}, "options": {}, "files": setup["files"]}
    settings = {}
    for phrase, text in setup["settings"].items():
        if phrase == "simulator.kind":
            model["kind"] = text
        elif phrase in _VERSIONS:
            model["versions"][_VERSIONS[phrase]] = text
        elif phrase.startswith(_OPTION):
            model["options"][phrase.removeprefix(_OPTION)] = text
        else:
            keys = (
                match.expand(key) for form, key in _SETTINGS.items() if (match := re.fullmatch(form, phrase))
            )
            settings[next(keys, phrase)] = text
    return {"variables": setup["variables"], "settings": settings, "models": [model]}


def migrate_search(search: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had keys such as "the method", "its options" and "simulations left"."""
    keys = (re.sub("^(the|its) ", "", phrase).replace(" ", "_") for phrase in search)
    return {"model": 0} | dict(zip(keys, search.values(), strict=True))
