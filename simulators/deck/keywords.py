"""One keyword of a deck, with its data as it was written."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from simulators.deck.files import TextFile, decode
from simulators.deck.grammar import Shape, shape_of
from simulators.deck.records import Item, Record, format_record, split_records
from simulators.errors import InputError


@dataclass(frozen=True)
class Span:
    """Text that is left in its file until it is needed."""

    file: TextFile
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Keyword:
    name: str
    """In upper case."""
    section: str
    source: str | Span
    file: str = "the job"
    line: int = 0

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}, {self.name}"

    @property
    def text(self) -> str:
        """The keyword's own line and its data."""
        return next(texts([self]))

    @cached_property
    def records(self) -> tuple[Record, ...]:
        """The data, without the empty record that ends a list. Not meant for grid arrays."""
        records = tuple(split_records(self.text.partition("\n")[2], self.file, self.line, self.name))
        if shape_of(self.name, self.section) is Shape.LIST:
            return tuple(record for record in records if record.items)
        return records

    @property
    def record(self) -> Record:
        """The first record."""
        if not self.records:
            raise InputError(f"{self.place}: its data is missing.")
        return self.records[0]


def make_keyword(name: str, section: str, records: Iterable[Iterable[Item]] = ()) -> Keyword:
    """A keyword of our own."""
    end = "/\n" if shape_of(name, section) is Shape.LIST else ""
    return Keyword(name, section, f"{name}\n{''.join(map(format_record, records))}{end}")


def texts(keywords: Iterable[Keyword]) -> Iterator[str]:
    """The text of each keyword, reading a file once for neighbours that were left in it."""
    file, content = None, b""
    for keyword in keywords:
        source = keyword.source
        if isinstance(source, Span):
            if source.file != file:
                file, content = source.file, source.file.content()
            source = decode(content[source.start : source.end])
        yield source if source.endswith("\n") else source + "\n"
