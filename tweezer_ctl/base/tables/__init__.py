"""Columns of numbers from the files that labs have."""

from tweezer_ctl.base.tables.reader import read_table
from tweezer_ctl.base.tables.table import Table

__all__ = ["Table", "read_table"]
