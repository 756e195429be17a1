"""What reading a file leaves: two Parquet files, and an account of them."""

from pydantic import BaseModel

ROWS, REJECTED = "rows.parquet", "rejected.parquet"


class Reading(BaseModel):
    """What one file held, and how it was read."""

    rows: int
    rejected: int
    skipped: int
    """Lines that never were rows: titles, blank lines, repeated headers and totals."""
    columns: list[str]
    """Our columns that the file supplies."""
    notes: list[str]
    warnings: list[str] = []
    """What may have been misread, with the setting that would settle it."""
    refunds: int = 0
