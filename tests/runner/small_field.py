"""A deck of 32 cells, with oil and water or with gas too, and jobs on it."""

import json
import re
import shutil

from runner.cli import main
from runner.job.building import Prepared
from runner.job.loading import load_job
from tests.simulators.deck.random_schedules import INITIAL, STATIC

OIL_WATER = STATIC.format(solution=INITIAL, vectors="").replace(" 5 2 4 5 6* 2 /", " 8 2 4 8 /")
WITH_GAS = (
    OIL_WATER.replace("WATER\n", "WATER\nGAS\n", 1)
    .replace("UNIFIN", "VFPPDIMS\n 5 5 5 5 5 1 /\nWSEGDIMS\n 2 5 2 /\nUNIFIN")
    .replace(
        "ROCK\n",
        "PVDG\n 1 1 0.01\n 200 0.005 0.02\n 900 0.002 0.04 /\nSGOF\n 0 0 1 0\n 0.8 0.9 0 0 /\nROCK\n",
    )
    .replace("SWAT\n", "SGAS\n 32*0 /\nSWAT\n")
)
COLUMNS = {"P1": "4 4", "P2": "1 4", "P3": "4 1", "P4": "3 3", "I1": "1 1", "I2": "2 2"}
NPV = """
[objective]
kind = "npv"
oil_price = 400
water_production_cost = 30
water_injection_cost = 10
discount_rate = 0.2
"""


def well(name, status="OPEN"):
    """The keywords that declare, complete and open a well."""
    control = (
        f"WCONPROD\n {name} {status} BHP 5* 150 /"
        if name[0] == "P"
        else f"WCONINJE\n {name} WATER {status} RATE 300 1* 400 /"
    )
    phase = "OIL" if name[0] == "P" else "WATER"
    declared = f"WELSPECS\n {name} G {COLUMNS[name]} 1* {phase} /\n/\n"
    return f"{declared}COMPDAT\n {name} 2* 1 2 OPEN 2* 0.2 /\n/\n{control}\n/\n"


def wells(names):
    return "".join(map(well, names.split()))


def steps(days):
    return f"TSTEP\n {days // 10}*10 /\n"


class Field:
    def __init__(self, folder, kind="builtin"):
        self.folder, self.kind = folder, kind
        self.job, self.output = folder / "job.toml", folder / "out"

    def write(self, schedule, tables="", static=OIL_WATER, objective=NPV):
        (self.folder / "FIELD.DATA").write_text(static + schedule)
        report = "" if re.search("^schedule", tables, re.MULTILINE) else 'schedule = { report = "deck" }'
        simulator = f'simulator = {{ kind = "{self.kind}", deck = "FIELD.DATA" }}'
        self.job.write_text("\n".join([simulator, report, tables, objective]))
        return self

    def command(self, verb, *settings):
        return main([verb, str(self.job), f"--output={self.output}", *(f"--set={each}" for each in settings)])

    @property
    def result(self):
        return json.loads((self.output / "result.json").read_text())

    def evaluate(self, *written, **more):
        shutil.rmtree(self.output, ignore_errors=True)
        assert self.write(*written, **more).command("evaluate") == 0
        return self.result

    def prepared(self):
        return Prepared.of(load_job(self.job))
