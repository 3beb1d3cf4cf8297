"""The keywords that give a grid's arrays, and the operations that edit them."""

from simulators.deck.keywords import Keyword
from simulators.deck.records import Record


def name_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


GEOMETRY = name_set("COORD ZCORN DX DY DZ DXV DYV DZV TOPS DEPTHZ")
TRANSMISSIBILITIES = ("TRANX", "TRANY", "TRANZ")
_ROCK_ARRAYS = name_set("""
    ACTNUM PORO NTG PERMX PERMY PERMZ MULTPV MULTX MULTY MULTZ MULTX- MULTY- MULTZ- MULTNUM FLUXNUM OPERNUM
""")
SECTION_ARRAYS = {
    "GRID": _ROCK_ARRAYS,
    "EDIT": name_set("PORV"),
    "REGIONS": name_set("SATNUM PVTNUM EQLNUM FIPNUM OPERNUM"),
    "SOLUTION": name_set("PRESSURE SWAT"),
}
GRID_ARRAYS = frozenset().union(*SECTION_ARRAYS.values())
END_POINTS = name_set(
    "SWL SWCR SWU SOWCR SGL SGCR SGU SOGCR KRW KRWR KRO KRORW KRORG KRG KRGR PCW PCG SWATINIT"
)
SECTION_FLUID_ARRAYS = {
    "PROPS": END_POINTS,
    "REGIONS": name_set("ROCKNUM"),
    "SOLUTION": name_set("SGAS RS RV"),
}
"""Only a simulation needs these."""
FLUID_ARRAYS = frozenset().union(*SECTION_FLUID_ARRAYS.values())
BOX_OPERATIONS = name_set("EQUALS ADD MULTIPLY MINVALUE MAXVALUE")
OPERATIONS = BOX_OPERATIONS | name_set("COPY OPERATE EQUALREG ADDREG MULTIREG COPYREG OPERATER")


def target_of(operation: Keyword, record: Record) -> str:
    """The array that a record of an operation changes."""
    return record.word(2 if operation.name in ("COPY", "COPYREG") else 1)
