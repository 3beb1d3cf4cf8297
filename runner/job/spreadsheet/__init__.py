"""Reads tables from text files as people and their spreadsheets save them."""

from runner.job.spreadsheet.rows import Row
from runner.job.spreadsheet.sheet import Sheet, read_sheet

__all__ = ["Row", "Sheet", "read_sheet"]
