"""The one reader of tables: CSV, TSV, Excel and Parquet, as people save them.

`read_table` finds named columns under a header. `read_sheets` gives the raw cells of layouts that
have no single header, and `numbers_of` and `dates_of` read those cells by the same rules.
pyarrow is imported when the first table is read.
"""

from stopline.core.tables.dates import dates_of
from stopline.core.tables.grid import Cell, Row, Sheet
from stopline.core.tables.headings import MINUTES, SECONDS, VEHICLES_PER_HOUR, Column, heading_key
from stopline.core.tables.numbers import numbers_of
from stopline.core.tables.options import TableOptions
from stopline.core.tables.reader import read_sheets, read_table
from stopline.core.tables.table import Table

__all__ = [
    "MINUTES",
    "SECONDS",
    "VEHICLES_PER_HOUR",
    "Cell",
    "Column",
    "Row",
    "Sheet",
    "Table",
    "TableOptions",
    "dates_of",
    "heading_key",
    "numbers_of",
    "read_sheets",
    "read_table",
]
