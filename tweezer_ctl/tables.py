"""Public: columns of numbers from the files that labs have. See docs/lab-files.md."""

from tweezer_ctl.base.tables import Table, read_table

__all__ = ["Table", "read_table"]
