"""Validating a job's tables, with every fault in words that name its key."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from runner.job.lines import Origin
from runner.job.tables import Document, Job
from runner.job.text import read_tables
from runner.job.variants import variants_of
from simulators.errors import InputError, InputErrors, suggestion
from simulators.interface import Table, as_spelled, choices, stray_boolean

T = TypeVar("T")


def load_job(path: Path, settings: Iterable[str] = ()) -> Job:
    return validate(*read_tables(path, settings))


def validate(written: dict[str, Any], origin: Origin) -> Job:
    faults: list[InputError] = []
    document = _validate(Document, written, "", faults)
    written.setdefault("optimizer", {})
    execution, simulator_options = _split(written, "simulator", faults)
    scoring, objective = _split(written, "objective", faults)
    searching, method_options = _split(written, "optimizer", faults)
    if faults:
        raise _blamed(faults, origin)
    return Job(
        origin, document, written, execution, simulator_options, scoring, objective, searching, method_options
    )


@contextmanager
def blaming(job: Job) -> Iterator[None]:
    """Put the job file's name and line before the bad input that is found in the block."""
    try:
        yield
    except InputError as error:
        raise _blamed([error], job.origin) from error


def _blamed(faults: list[InputError], origin: Origin) -> InputErrors:
    return InputErrors(faults, "\n".join(map(origin.blame, InputErrors(faults).faults)))


def _split(written: Mapping[str, Any], key: str, faults: list[InputError]) -> tuple[Any, Any]:
    """Validate a table in which one key chooses the model of all keys that the shared model lacks."""
    shared, selector, kinds, model_of = variants_of(key)
    nothing = None, None
    table = written.get(key)
    if not isinstance(table, dict):
        return nothing  # The document's own validation has said so.
    common = {name: value for name, value in table.items() if name in shared.model_fields}
    own = {name: value for name, value in table.items() if name not in common}
    choice = common[selector] = as_spelled(table.get(selector, shared.model_fields[selector].default), kinds)
    if not isinstance(choice, str) or choice not in kinds:
        found = f"found '{choice}'" if selector in table else "this key is required"
        advice = suggestion(str(table.get(selector, "")), kinds)
        faults.append(InputError(f"{found}. {advice}", f"{key}.{selector}"))
        return nothing
    model: Any = model_of(choice)
    if issubclass(model, Table):
        types = {name: field.annotation for name, field in model.model_fields.items()}
    else:
        types = {field.name: field.type for field in fields(model)}
    for name, value in list(own.items()):
        if name not in types:
            fault = (
                f"unknown key for {selector} '{choice}'. {suggestion(name, [*types, *shared.model_fields])}"
            )
        elif not (fault := stray_boolean(value, types[name])):
            own[name] = as_spelled(value, choices(types[name]))
            continue
        faults.append(InputError(fault, f"{key}.{name}"))
        del own[name]
    return _validate(shared, common, key, faults), _validate(model, own, key, faults)


def _validate(model: type[T], table: Mapping[str, Any], key: str, faults: list[InputError]) -> T:
    """On a fault, adds to `faults` and returns None, which the caller must not get to use."""
    try:
        return TypeAdapter(model).validate_python(table)
    except ValidationError as error:
        details = error.errors()
        # A list that is too short only because an item was refused is no fault of its own.
        faults += [
            _explain(detail, key)
            for detail in details
            if detail["type"] != "too_short" or not any(d["loc"][:-1] == detail["loc"] for d in details)
        ]
        return cast(T, None)


def _explain(detail: ErrorDetails, table: str) -> InputError:
    cause, found = detail.get("ctx", {}).get("error"), detail["input"]
    parts = [part for part in detail["loc"] if not str(part).startswith("<")]  # Those are a union's tags.
    if isinstance(cause, InputError) and cause.key:
        parts.append(cause.key)
    if len(parts) > 1 and parts[-1] == 0 and parts[-2] in ("min", "max", "start", "equals"):
        parts.pop()  # One number stands for a list of one.
    key = (table + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)).lstrip(
        "."
    )
    if cause is not None:
        message = cause.message if isinstance(cause, InputError) else str(cause)
    elif detail["type"] == "missing":
        message = "this is required. Add it."
    elif detail["type"] == "literal_error" and isinstance(found, str):
        words = detail["ctx"]["expected"]
        close = get_close_matches(found, re.findall("'([^']*)'", words), n=1)
        message = f"found {found!r:.60}, but it should be {words}." + "".join(
            f" Did you mean '{each}'?" for each in close
        )
    elif detail["type"] == "tuple_type" and isinstance(found, dict):
        message = f"write [[{key}]], with double brackets."
    elif detail["type"] in ("dict_type", "model_type"):
        message = f"found {found!r:.60}, where a table belongs. Write [{key}], with single brackets."
    else:
        expected = detail["msg"].replace("Input should", "it should").replace("tuple", "list")
        message = f"found {found!r:.60}, but {expected[0].lower()}{expected[1:].partition(', unable')[0]}."
    return InputError(message, key)
