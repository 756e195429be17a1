"""What a night must say of the extracts that its loads are counted from."""

from collections.abc import Mapping, Sequence
from datetime import date

from rm_pipeline.bookings.archive.sources import Source
from rm_pipeline.bookings.doubtful_tickets import warnings_of_a_night
from rm_pipeline.common.names import fold
from rm_pipeline.common.wording import counted, listed, with_counts
from rm_pipeline.inventory.line import Line
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.reporting.doubts import reading_warnings
from rm_pipeline.settings.line import LineSettings


def doubts_about_the_extracts(batch: Batch, line: Line, as_of: date) -> list[str]:
    """Of the tickets that are still to be used, and of the files that hold them."""
    with batch.warehouse() as warehouse:
        warehouse.source("raw_bookings", batch.scan_all("raw_bookings"))
        tickets = warnings_of_a_night(warehouse, as_of, batch.settings.horizon)
        coming = warehouse.query("raw_bookings").filter(
            f"reservation_date < '{as_of}' AND departure_date >= '{as_of}' AND NOT superseded"
        )
        names = {name for (name,) in coming.unique("source_file").fetchall()}
        classes = dict(coming.aggregate("fare_class, count(*)").order("fare_class").fetchall())
    sources = [each for each in batch.catalog.files.values() if each.path.name in names]
    unknown = _unknown_classes(classes, line, parameters.line_settings(batch.settings))
    return [*unknown, *tickets, *reading_warnings(sources), *_rejected_rows(sources)]


def _unknown_classes(rows: Mapping[str, int], line: Line, own: LineSettings) -> list[str]:
    """With one number of seats, `fare_class` chooses a class, and others are to be expected."""
    ignored = set(map(fold, own.ignored_classes))
    unknown = {
        n: count for n, count in rows.items() if not line.class_named(n) and fold(n) not in ignored
    }
    note = (
        f"Some tickets are of a class that line.seats lacks, and hold no seat here: "
        f"{with_counts(unknown)}. If they do sit in one of its classes, that class is sold twice: "
        "spell it alike in the extracts. If not, add them to line.ignored_classes."
    )
    return [note] if unknown and isinstance(own.seats, dict) else []


def _rejected_rows(sources: Sequence[Source]) -> list[str]:
    faulty = [each for each in sources if each.reading.rejected]
    note = (
        f"{counted(sum(each.reading.rejected for each in faulty), 'row')} of "
        f"{listed((each.path.name for each in faulty), 3)} could not be read, so any seats that "
        "they hold look free. rejected_rows/data.parquet has them, with the reasons."
    )
    return [note] if faulty else []
