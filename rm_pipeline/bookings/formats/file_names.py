"""Which files of a folder or an archive are taken for extracts."""

from pathlib import PurePosixPath

KINDS = "CSV, TSV, JSON lines, Parquet or a workbook, packed or not"

_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".psv", ".txt", ".jsonl", ".ndjson", ".zip"),
    *(".parquet", ".pq", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
}
_PARTIAL_SUFFIXES = {".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp"}
_PROSE_STEMS = {"readme", "license", "licence", "notes"}


def is_hidden(name: str) -> bool:
    """Whether a file or folder of this name belongs to the system."""
    return (name.startswith(".") and name != "..") or name == "__MACOSX"


def reason_to_skip(file_name: str) -> str | None:
    """Why a file of this name is no extract, if it is none."""
    name = PurePosixPath(file_name.lower().removesuffix(".gz"))
    if name.name.startswith("~$"):
        return "the lock file of an open workbook"
    if name.suffix in _PARTIAL_SUFFIXES:
        return "an unfinished upload"
    if name.suffix not in _SUFFIXES:
        return f"not named as {KINDS}"
    return "a note, not a table" if name.suffix == ".txt" and name.stem in _PROSE_STEMS else None
