"""How much data a keyword takes.

Only keywords that we read, drop or could mistake are listed. The rest are passed on as they were
written, so it does no harm if the scanner's guess at where one ends is wrong.
"""

import re
from enum import Enum, auto

from simulators.units import UNITS

SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")
PHASES = ("OIL", "WATER", "GAS")
FILE_KEYWORDS = frozenset({"INCLUDE", "IMPORT", "GDFILE", "RESTART", "LOAD"})
"""Their first item names a file."""


class Shape(Enum):
    NONE = auto()
    LINE = auto()
    """The next line, with no slash."""
    RECORD = auto()
    LIST = auto()
    """Records up to an empty one."""
    UNKNOWN = auto()


_NAMES = {
    Shape.NONE: """
        END ENDINC ENDBOX ENDACTIO ECHO NOECHO DISGAS VAPOIL UNIFIN UNIFOUT FMTIN FMTOUT MULTIN MULTOUT
        NOSIM INIT SKIPREST RPTONLY RPTONLYO RUNSUM EXCEL SEPARATE NARROW NONNC NEWTRAN OLDTRAN
    """,
    Shape.LINE: "TITLE",
    Shape.RECORD: """
        START DIMENS TSTEP TIME WELLDIMS SMRYDIMS SUMTHIN RPTSMRY RPTRST RPTSOL RPTSCHED RPTGRID
        RPTPROPS RPTREGS GRIDUNIT MAPUNITS GRIDOPTS EQLOPTS SATOPTS ENDSCALE SCALECRS WHISTCTL
        GDORIENT FILEUNIT
    """,
    Shape.LIST: """
        PATHS DATES WELSPECS WELSPECL COMPDAT COMPDATL COMPORD COMPLUMP WCONPROD WCONINJE WCONHIST
        WCONINJH WELOPEN WELTARG WELCNTL WTMULT WLIST WECON WECONINJ CECON WTEST WEFAC WPIMULT WGRUPCON
        WCUTBACK WRFTPLT GRUPTREE GCONPROD GCONINJE GRUPTARG GTMULT GECON GEFAC ACTIONX UDQ
        EQUALS COPY ADD MULTIPLY OPERATE MINVALUE MAXVALUE FAULTS MULTFLT MULTREGT NNC EDITNNC
        EQUALREG ADDREG MULTIREG COPYREG OPERATER
    """,
}
_SHAPES = (
    {name: shape for shape, names in _NAMES.items() for name in names.split()}
    | dict.fromkeys(SECTIONS, Shape.NONE)
    | dict.fromkeys(FILE_KEYWORDS, Shape.RECORD)
)
_FIELD_VECTOR = re.compile(r"TIME|(?!FILEUNIT)F[A-Z0-9_]+")
_NAMED_VECTOR = re.compile(r"(?!GMWSET|WARN)[WG][A-Z0-9_]+")


def shape_of(name: str, section: str) -> Shape:
    if section == "SUMMARY" and _FIELD_VECTOR.fullmatch(name):
        return Shape.NONE
    if section == "RUNSPEC" and name in (*UNITS, *PHASES):
        return Shape.NONE
    if name in _SHAPES:
        return _SHAPES[name]
    if section == "SUMMARY" and _NAMED_VECTOR.fullmatch(name) and not name.endswith("L"):
        # With a final L it may be a vector of completions, which takes a list.
        return Shape.RECORD
    return Shape.UNKNOWN


def is_listed(name: str) -> bool:
    """Whether `name` is surely a keyword."""
    return name in _SHAPES


def names_wells(section: str) -> bool:
    """Whether a section's records begin with the user's names, which may look like keywords or numbers."""
    return section in ("SUMMARY", "SCHEDULE")
