"""What the offline commands show: tables for the terminal, and one self-contained HTML page."""

from knockon_offline.report.charts import COLOURS, MUTED
from knockon_offline.report.page import Page
from knockon_offline.report.table import Table, print_table, print_text

__all__ = ["COLOURS", "MUTED", "Page", "Table", "print_table", "print_text"]
