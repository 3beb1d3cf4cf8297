"""Puts a keyword's data into the spelling that every simulator takes, without moving any of its lines.

Simulators know the format's own words in capitals only, and may take another spelling for a default.
"""

import re
from collections.abc import Container

from simulators.deck.grammar import FILE_KEYWORDS, is_listed, names_wells
from simulators.deck.records import TOKEN, repeated_item

_EVERY_ITEM = range(1, 2**62)
# Before the summary, all items are words of the format or numbers, but in these, which hold the user's names.
_NAMING = "MULTFLT THPRESFT CARFIN RADFIN RADFIN4 REFINE AMALGAM PETGRID TRACER FIPNAMES GETDATA"
# In the schedule, most keywords hold names. These are the items that do not.
_WORD_ITEMS: dict[str, Container[int]] = {
    **dict.fromkeys(_NAMING.split(), ()),
    **dict.fromkeys(("DATES", "WHISTCTL", "RPTRST", "RPTSCHED", "DRSDT", "DRVDT", "WPAVE"), _EVERY_ITEM),
    **dict.fromkeys(("EQUALS", "ADD", "MULTIPLY", "COPY", "MULTREGT", "GUIDERAT", "LIFTOPT"), _EVERY_ITEM),
    **dict.fromkeys(("COMPORD", "WELOPEN", "WELTARG", "WELCNTL", "WTMULT", "WLIST", "WLIFTOPT"), (2,)),
    **dict.fromkeys(("GRUPTARG", "GTMULT"), (2,)),
    **dict.fromkeys(("WCONPROD", "WCONHIST"), (2, 3)),
    **dict.fromkeys(("WTEST", "WEFAC", "GEFAC"), (3,)),
    "FAULTS": (8,),
    "WELSPECS": (6, 8, 9, 10, 12),
    "WELSPECL": (7, 9, 10, 11, 13),
    "COMPDAT": (6, 13),
    "COMPDATL": (7, 14),
    "WCONINJE": (2, 3, 4),
    "WCONINJH": (2, 3, 12),
    "WECON": (7, 8, 10, 12),
    "WECONINJ": (3,),
    "CECON": (9, 10),
    "GECON": (7, 8),
    "WGRUPCON": (2, 4),
    "WELDRAW": (3, 4, 5),
    "WRFTPLT": (2, 3, 4),
    "GCONPROD": (2, 7, 8, 10, 11, 12, 13),
    "GCONINJE": (2, 3, 8, 10),
    "GCONSALE": (5,),
    "VFPPROD": range(3, 10),
    "VFPINJ": range(3, 7),
}
# Word processors' double quotes and minus sign, in UTF-8 and in Windows' own encoding.
_LOOKALIKES = str.maketrans("\u201c\u201d\udc93\udc94\u2212", '""""-')
_RULE = re.compile(r"^[ \t]*==+[ \t]*$", re.MULTILINE)
# A small letter, unless it is a number's exponent.
_SMALL = re.compile(r"[a-z](?<![0-9.][de])")
_COMMENT = re.compile(r"--[^\n]*")


def has_words(name: str) -> bool:
    """Whether a keyword is surely no array of numbers."""
    return name in _WORD_ITEMS or is_listed(name)


def respelled(text: str, name: str, section: str) -> str:
    """A keyword's text with the format's words in capitals, single quotes, and no ruled lines."""
    if name in ("TITLE", "PATHS", *FILE_KEYWORDS):
        return text
    header, newline, data = text.partition("\n")
    if "==" in data:
        data = _RULE.sub("", data)
    if not data.isascii():
        data = data.translate(_LOOKALIKES)
    if '"' in data or _SMALL.search(_COMMENT.sub("", data)):
        data = _respelled_items(data, _WORD_ITEMS.get(name, () if names_wells(section) else _EVERY_ITEM))
    # Where the scanner only guesses that a word is a keyword, it may be a well's name.
    capitals = name + header[len(name) :] if has_words(name) or not names_wells(section) else header
    return capitals + newline + data


def _respelled_items(data: str, words: Container[int]) -> str:
    number = 1

    def respell(token: re.Match[str]) -> str:
        nonlocal number
        text = token[0]
        if token["slash"]:
            number = 1
        elif token.lastgroup not in (None, "stray"):
            # Braces hold the name of a variable.
            if number in words and text.isascii() and _SMALL.search(text) and "{" not in text:
                text = text.upper()
            text = text.replace('"', "'") if token["double"] is not None and "'" not in text else text
            number += repeated_item(token)[0]
        return text

    return TOKEN.sub(respell, data)
