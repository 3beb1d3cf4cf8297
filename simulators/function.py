"""The `python` simulator: a user's function in place of a reservoir."""

import hashlib
import inspect
import json
import sys
import sysconfig
import traceback
from collections.abc import Callable, Mapping
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from simulators.errors import InputError, suggestion
from simulators.interface import Description, Failure, FailureKind, Outcome, Site, Table, Task
from simulators.paths import names_realization
from simulators.registry import Kind

_KEY = "simulator.function"
# A fixed name, so that a user's `random.py` or `runner.py` does not replace the module of that name.
_MODULE = "wellfleet_user_function"


class FunctionOptions(Table):
    function: str = Field(description='`"file.py:name"`, called as `name(x, realization)`.')

    @field_validator("function")
    @classmethod
    def _has_file_and_name(cls, text: str) -> str:
        file, _, name = text.rpartition(":")
        if not file or not name.isidentifier():
            raise ValueError(f"found '{text}'. Write the file and the function, as in \"model.py:simulate\".")
        if names_realization(file):
            raise ValueError("one file serves all realizations; the function is given the number.")
        return text


class FunctionSimulator:
    has_fallback = False

    def __init__(self, options: FunctionOptions, site: Site) -> None:
        if site.files:
            raise InputError(
                "a function has no files to replace; it is given the realization's number.", "ensemble.files"
            )
        file, _, self._name = options.function.rpartition(":")
        self._path = site.path(file, 0)
        try:
            self._source = self._path.read_bytes()
        except OSError as error:
            raise InputError(
                f"cannot read {self._path}: {error.strerror}. The path is relative to the job file.", _KEY
            ) from error
        before = set(sys.modules)
        self._function = self._load()
        files = {self._path: self._source} | {
            path: path.read_bytes() for path in self._own_modules(set(sys.modules) - before - {_MODULE})
        }
        self._description = Description(
            {
                str(path.relative_to(self._path.parent)): hashlib.sha256(text).hexdigest()
                for path, text in files.items()
            },
            paths=tuple(files),
        )

    def identity(self) -> Mapping[str, str]:
        return {"function": self._name}

    def describe(self, realization: int) -> Description:
        return self._description

    def check(self, task: Task) -> list[str]:
        try:
            inspect.signature(self._function).bind(None, task.realization)
        except TypeError as error:
            raise InputError(f"{self._name} must take two arguments, (x, realization).", _KEY) from error
        except ValueError:
            pass  # Compiled functions have no signature to look at.
        return []

    def run(self, task: Task, folder: Path) -> Outcome:
        returned = self._function(np.array(list(task.plan.parameters.values()), float), task.realization)
        named = returned if isinstance(returned, Mapping) else {"value": returned}
        outputs = {}
        for name, value in named.items():
            try:
                array = np.asarray(value)
            except ValueError:  # Rows of unequal length.
                array = np.asarray(None)
            if array.dtype.kind not in "biuf":
                return Failure(
                    FailureKind.ERROR,
                    f"{self._name} returned {value!r:.80} as '{name}', not a number or an array of numbers",
                )
            outputs[str(name)] = array.astype(float).ravel()
        return outputs

    def write_input(self, task: Task, folder: Path) -> None:
        arguments = {"x": list(task.plan.parameters.values()), "realization": task.realization}
        (folder / "arguments.json").write_text(json.dumps(arguments, indent=2) + "\n")

    def _own_modules(self, names: set[str]) -> list[Path]:
        """The files of those modules that lie beside or below the function's, and are not installed."""
        files = (getattr(sys.modules[name], "__file__", None) for name in sorted(names))
        libraries = {Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")}
        return [
            path
            for path in map(Path, filter(None, files))
            if path.is_relative_to(self._path.parent)
            and path.is_file()
            and libraries.isdisjoint(path.parents)
        ]

    def _hidden_module(self, error: BaseException) -> str:
        """A sentence on a module of the user's that one of ours has kept from being imported."""
        for name in ("runner", "algorithms", "simulators"):
            own = self._path.parent / name
            if name in str(error) and (own.is_dir() or own.with_suffix(".py").is_file()):
                return f". wellfleet has a package named '{name}', which hides yours. Rename yours."
        return ""

    def _load(self) -> Callable[..., Any]:
        loader = SourceFileLoader(_MODULE, str(self._path))
        spec = spec_from_loader(_MODULE, loader)
        assert spec is not None
        module = sys.modules[_MODULE] = module_from_spec(spec)
        sys.path.append(str(self._path.parent))
        try:
            # From the bytes that were digested: a cached .pyc can be older than the file.
            exec(loader.source_to_code(self._source, str(self._path)), vars(module))
        except (Exception, SystemExit) as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == loader.path]
            place = f"{self._path}, line {lines[-1]}," if lines else str(self._path)
            message = f"importing {place} raised {type(error).__name__}: {error}"
            raise InputError(message + self._hidden_module(error), _KEY) from error
        functions: dict[str, Callable[..., Any]] = {n: f for n, f in vars(module).items() if callable(f)}
        if self._name not in functions:
            raise InputError(
                f"{self._path} has no function '{self._name}'. {suggestion(self._name, functions)}", _KEY
            )
        return functions[self._name]


KIND = Kind(FunctionOptions, FunctionSimulator)
