"""`wellfleet schema`: print the job file's JSON Schema."""

import sys

from runner.evaluator.stopping import FINISHED
from runner.job.schema import schema_text


def schema() -> int:
    sys.stdout.write(schema_text())
    return FINISHED
