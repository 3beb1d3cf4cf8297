"""Reads tables from text files as people and their spreadsheets save them."""

from runner.input.spreadsheet.rows import Row
from runner.input.spreadsheet.sheet import Sheet, read_sheet

__all__ = ["Row", "Sheet", "read_sheet"]
