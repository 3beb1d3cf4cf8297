"""A small oil-water field of our own, which Flow runs in a fraction of a second."""

from simulators.deck.reader import parse_deck
from simulators.deck.schedule import read_schedule
from simulators.plan import Plan, Timeline

STATIC = """\
RUNSPEC
TITLE
Nine by nine
DIMENS
 9 9 1 /
OIL
WATER
METRIC
START
 1 JAN 2030 /
WELLDIMS
 6 2 5 6 2* 4 /
VFPPDIMS
 4 4 2 2 2 1 /
UNIFOUT
UNIFIN
GRID
DX
 81*50 /
DY
 81*50 /
DZ
 81*10 /
TOPS
 81*2000 /
PORO
 81*0.2 /
PERMX
 81*200 /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
PROPS
DENSITY
 850 1000 1 /
PVDO
 50 1.02 2
 500 0.98 2 /
PVTW
 200 1 4e-5 0.5 0 /
ROCK
 200 5e-5 /
SWOF
 0.2 0 1 0
 0.5 0.2 0.3 0
 0.8 0.7 0 0
 1.0 1 0 0 /
SOLUTION
EQUIL
 2000 200 2500 /
SUMMARY
SCHEDULE
"""

WELLS = """\
WELSPECS
 P1 PROD 9 9 1* OIL /
 P2 PROD 1 9 1* OIL /
 I1 INJ 1 1 1* WATER /
/
COMPDAT
 P1 2* 1 1 OPEN 2* 0.2 /
 P2 2* 1 1 OPEN 2* 0.2 /
 I1 2* 1 1 OPEN 2* 0.2 /
/
"""

CONTROLS = """\
WCONPROD
 'P*' OPEN ORAT 100 4* 100 /
/
WCONINJE
 I1 WATER OPEN RATE 200 1* 400 /
/
"""

# The bottom-hole pressure is the tubing-head pressure plus 120 bar, at any rate.
LIFT_TABLE = """\
VFPPROD
 1 2005 LIQ WCT GOR THP ' ' METRIC BHP /
 1 5000 /
 10 100 /
 0 /
 0 /
 0 /
 1 1 1 1 130 130 /
 2 1 1 1 220 220 /
"""


def deck_text(schedule="TSTEP\n 4*50 /\n", controls=CONTROLS):
    return STATIC + WELLS + controls + schedule


def schedule_of(schedule="TSTEP\n 4*50 /\n", controls=CONTROLS):
    return read_schedule(parse_deck(deck_text(schedule, controls)))


def plan(*controls, switches=(0, 100), reports=(50, 100, 150, 200)):
    return Plan(Timeline(tuple(map(float, switches)), tuple(map(float, reports))), controls)
