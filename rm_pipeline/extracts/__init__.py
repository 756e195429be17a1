"""Files as users save them, read into typed rows and rejected rows.

Every format is first opened as a table of text (`formats`). DuckDB then lists each column's
distinct values (`vocabulary`), Python decides what each one means (`dates`, `amounts`, `times`,
`words`), and DuckDB applies those decisions to the rows (`reading`).
"""

from rm_pipeline.extracts.finding import Found, find_extracts
from rm_pipeline.extracts.outside_facts import read_outside_facts
from rm_pipeline.extracts.reading import Reading, read_extract

__all__ = ["Found", "Reading", "find_extracts", "read_extract", "read_outside_facts"]
