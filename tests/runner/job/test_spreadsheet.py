import random
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runner.input.spreadsheet import read_sheet
from simulators.errors import InputError

CLEAN = "date,well,value\n2030-01-31,Brønn,1234.5\n2030-02-01,P2,0.25\n"
TABLE = [(datetime(2030, 1, 31), "Brønn", 1234.5), (datetime(2030, 2, 1), "P2", 0.25)]


def read(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    sheet = read_sheet(path, "the.key", ("date",))
    date, well, value = (sheet.column(name) for name in ("date", "well", "value"))
    return [
        (sheet.date(row, date), sheet.text(row, well), value and sheet.number(row, value))
        for row in sheet.rows
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", "   ", " , ")),
        CLEAN.replace(",", ";").replace(".", ","),
        "# made by a script\n# " + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        'Rates, "as measured\nDate:,2031-01-01\nDate,unknown\n\n'
        + CLEAN
        + "\nExported by the field office\n",
        "# a remark\n" + CLEAN.replace("\n2030-02", "\n-- another\nDATE,Well,value\n2030-02"),
        ",date,well,value\n0,2030-01-31,Brønn,1234.5\n1,2030-02-01,P2,0.25",
        'DATE,Well,"Value\n[bar]"\n,,bar\n31/01/2030,"Brønn","1,234.5"\n01/02/2030,\'P2\',.25\n',
        "date;well;value\n31.01.30;Brønn;1.234,5\n1.2.2030 00:00;P2;2,5E-01\n",
        "date\twell\tvalue\n1/31/2030 12:00 AM\tBrønn\t1\u00a0234,5\n2/1/2030\tP2\t2.5D-1\n",
        "date well value\n31 'JAN' 2030 Brønn 1234.5\n1 FEB 2030 P2 0.25\n",
        'date,well,value\n31-Jan-30,Brønn,1234.5\n"Feb 1, 2030",P2,+0.25\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == TABLE


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("date,value\n2030-01-01,1.234\n", 1.234),
        ("date;value\n2030-01-01;1,234\n", 1.234),
        ("date;value\n2030-01-01;1.234\n2030-01-02;0,5\n", 1234),
        ("date;value\n2030-01-01;1.234\n2030-01-02;0.5\n", 1.234),
        ('date,value,other\n2030-01-01,"1,234",0.5\n', 1234),
        ("date,value\n2030-01-01,#N/A\n", None),
        ("date,value\n2030-01-01\n", None),
    ],
)
def test_the_rest_of_the_file_says_what_a_mark_means(tmp_path, content, value):
    assert read(tmp_path, content)[0][2] == value


@pytest.mark.parametrize(("heading", "month"), [("date (dd/mm/yyyy)", 2), ("Date [M/D/YYYY]", 1)])
def test_a_heading_settles_the_order_of_day_and_month(tmp_path, heading, month):
    assert read(tmp_path, f"{heading},value\n01/02/2030,1\n")[0][0].month == month


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,value\n01/01/2030,1\n\n01/02/2030,1\n", "line 4: '01/02/2030' under 'date' is ambiguous"),
        ("date,value\n13/01/2030,1\n01/13/2030,1\n", "line 3: .* does not have the day first"),
        ("date,value\n2030-02-30,1\n", "line 2: .* is not a date"),
        ("date,value\n2030-13-01,7 bar\n2030-01-01,1\n", "line 2: .* is not a date"),
        ("date,value\n47514,1\n", "line 2: .* is not a date"),
        ("date\tvalue\n2030-01-01\t1,234\n", "line 2: .* Write 1.2340 or 1234"),
        ("date;value\n2030-01-01;1.234\n", "line 2: .* decimals or thousands"),
        ("date,value\n2030-01-01,1,5\n", "line 2: '5' is in a column with no heading"),
        ("date,value\n2030-01-01,1e999\n", "line 2: .* is not a number"),
        ("date,value\n2030-01-01,#DIV/0!\n", "line 2: .* is not a number"),
        ('date,value,well\n2030-01-01,1,"P\n2030-01-02,2,"Q\n', "line 2: a quote is not closed"),
        ("date well value\n2030-01-01 5\n", "line 2: found 2 cells under 3 headings"),
        ("date,value,VALUE\n2030-01-01,1,2\n", "line 1: .* mean the same"),
        ("date,value\n", "no data"),
        ("2030-01-01,1\n", "no row of headings"),
        (b"PK\x03\x04...", "Save the sheet as CSV"),
        (b"abc\0\0", "not a text file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"^the.key: .*table.csv.*{message}"):
        read(tmp_path, content)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    rows=st.lists(st.tuples(st.dates(datetime(1900, 1, 1).date()), st.floats(-1e12, 1e12)), min_size=1),
    form=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%d-%B-%Y", "%Y/%m/%d %H:%M:%S"]),
    marks=st.sampled_from([",.", ";,", "\t."]),
)
def test_dates_and_numbers_survive_a_round_trip(tmp_path_factory, rows, form, marks):
    lines = [f"{day:{form}}{marks[0]}{repr(value).replace('.', marks[1])}" for day, value in rows]
    found = read(tmp_path_factory.getbasetemp(), "\n".join([f"date{marks[0]}value", *lines]))
    assert [(date.date(), value) for date, _, value in found] == rows


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    generator, refused = random.Random(0), 0
    for _ in range(500):
        content = bytearray(CLEAN.encode())
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(16, len(content))
            content[at : at + generator.randint(0, 3)] = generator.choices(
                b"\"',;\t\n\r -/.:%e019\0\xff", k=2
            )
        try:
            read(tmp_path, bytes(content))
        except InputError:
            refused += 1
    assert 0 < refused < 500
