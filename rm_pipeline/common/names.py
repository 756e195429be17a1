"""Compare the names that users write."""

import re


def fold(station: str) -> str:
    """Spellings that differ only in case or spacing name one station."""
    return " ".join(station.casefold().split())


def without_padding(name: str) -> str:
    """A name as it survives a spreadsheet, which writes 0710 as 710, and that as 710.0."""
    number = re.fullmatch(r"0*([0-9]+?)(?:\.0+)?", name.strip())
    return number[1] if number else fold(name)
