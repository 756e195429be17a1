"""Files as users save them, read into typed rows and rejected rows."""

from rm_pipeline.extracts.finding import Found, find_extracts
from rm_pipeline.extracts.reading import Reading, read_extract

__all__ = ["Found", "Reading", "find_extracts", "read_extract"]
