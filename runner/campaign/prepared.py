"""A job whose input has been read and found sound, before anything is written."""

import os
import pickle
from dataclasses import dataclass

from pydantic_core import to_jsonable_python

from runner import __version__
from runner.job.building import Checked, build_problem
from runner.job.loading import blaming
from runner.job.tables import Job
from runner.store.folder import Folder
from runner.store.records import Session
from runner.workers.worker import WorkerSetup
from simulators.interface import Simulator, Site
from simulators.registry import load_kind


@dataclass(frozen=True)
class Prepared:
    job: Job
    site: Site
    simulator: Simulator
    checked: Checked

    @classmethod
    def of(cls, job: Job) -> "Prepared":
        site = Site(job.base, job.document.ensemble.files, job.execution.cores)
        with blaming(job):
            simulator = load_kind(job.execution.kind).create(job.simulator_options, site)
            checked = build_problem(job, simulator, site)
        if hasattr(os, "sched_getaffinity") and (cores := len(os.sched_getaffinity(0))) < site.cores:
            checked.warnings.append(
                f"simulator.cores is {site.cores}, but this rank may use {cores}. "
                "Give srun --cpus-per-task, or Open MPI's mpirun --bind-to none."
            )
        return cls(job, site, simulator, checked)

    def session(self, command: str) -> Session:
        written, checked = to_jsonable_python(self.job.written), self.checked
        return Session(command, __version__, written, checked.problem.units, checked.setup)

    def worker_setup(self, folder: Folder) -> WorkerSetup:
        execution = self.job.execution
        return WorkerSetup(
            recipe=pickle.dumps((execution.kind, self.job.simulator_options, self.site)),
            scratch=execution.scratch,
            base=self.site.base,
            default_scratch=folder.scratch,
            failed=folder.failed if execution.keep_failed else None,
            timeout=execution.timeout,
            cores=execution.cores,
        )
