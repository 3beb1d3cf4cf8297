"""The tables of a keyword, one for each region."""

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.errors import InputError
from simulators.grid.numbers import whole_number

_MOST_REGIONS = 10_000
# The items of TABDIMS.
SATURATION_REGIONS, PVT_REGIONS, ROCK_REGIONS = 1, 2, 13


def region_count(deck: Deck, item: int, default: int = 1, keyword: str = "TABDIMS") -> int:
    dimensions = deck.find(keyword)
    return whole_number(dimensions.record, item, 1, _MOST_REGIONS, default) if dimensions else default


def by_region(keyword: Keyword, regions: int, declaring: str = "TABDIMS") -> list[Record]:
    """One record a region. An empty one repeats the one before."""
    given = [keyword.record, *keyword.records[1:]]
    if len(given) < regions or any(record.items for record in given[regions:]):
        raise InputError(f"{keyword.place}: it has {len(given)} tables, but {declaring} declares {regions}.")
    records = given[:1]
    for record in given[1:regions]:
        records.append(record if record.items else records[-1])
    return records


def lists_by_region(keyword: Keyword, regions: int) -> list[list[Record]]:
    """For each region, the records up to an empty one. A region without any repeats the one before."""
    tables: list[list[Record]] = [[]]
    for record in keyword.records:
        if record.items:
            tables[-1].append(record)
        else:
            tables.append([])
    if len(tables) <= regions or any(tables[regions:]) or not tables[0]:
        raise InputError(
            f"{keyword.place}: TABDIMS declares {regions} table(s). End each with an extra slash."
        )
    for region in range(1, regions):
        tables[region] = tables[region] or tables[region - 1]
    return tables[:regions]
