"""What a file's first rows show of how its columns are written."""

from collections import Counter
from dataclasses import replace

from rm_pipeline.bookings.formats.opening import OpenFile
from rm_pipeline.bookings.reading.columns import Field, Kind
from rm_pipeline.bookings.values.instants import from_unix_sql, unix_seconds
from rm_pipeline.common.wording import shown
from rm_pipeline.errors import AmbiguityError
from rm_pipeline.settings.extract import Part

Sample = list[Counter[str]]
"""For each column of a file, its filled cells among the first rows."""

SAMPLE_ROWS = 5_000
SET_THE_ZONE = 'Set extract.timezone to the railway\'s zone, such as "Europe/London".'


def first_rows(file: OpenFile) -> Sample:
    """The sample."""
    rows = file.connection.execute(f"FROM {file.table.relation} LIMIT {SAMPLE_ROWS}").fetchall()
    return [Counter(filter(None, cells)) for cells in zip(*rows, strict=True)]


def with_parts(fields: dict[str, Field], sample: Sample) -> dict[str, Field]:
    """Note how many parts a split column has. With one more, a name may hold the separator."""

    def counted(field: Field) -> Field:
        if not isinstance(field.source, Part):
            return field
        split = field.source.split
        counts = Counter(text.count(split) + 1 for text in sample[field.positions[0]].elements())
        return replace(field, parts=max(sorted(counts), key=counts.__getitem__, default=0))

    return {name: counted(field) for name, field in fields.items()}


def with_unix_time(
    file: OpenFile, fields: dict[str, Field], sample: Sample, zone: str | None
) -> OpenFile:
    """The file with any Unix time spelt out, which needs the railway's `zone`."""
    moments = {
        name: field
        for name, field in fields.items()
        if field.kind in (Kind.DATE, Kind.TIME) and len(field.positions) == 1
    }
    unix = False
    for name, field in moments.items():
        texts = sample[field.positions[0]]
        numbers = {text: seconds for text in texts if (seconds := unix_seconds(text))}
        if 2 * sum(texts[text] for text in numbers) > texts.total():
            unix = True
            # Whole days are how some programs write a plain date.
            if not zone and (timed := [text for text in numbers if numbers[text] % 86400]):
                raise AmbiguityError(
                    f"{name} is in Unix time, such as {shown(timed[0])}. {SET_THE_ZONE}",
                    "timezone",
                    "UTC",
                )
    if unix:
        places = sorted({field.positions[0] for field in moments.values()})
        spelt = ", ".join(f"{from_unix_sql(f'c{at}', not zone)} AS c{at}" for at in places)
        relation = f"(SELECT * REPLACE ({spelt}) FROM {file.table.relation})"
        file = file._replace(table=replace(file.table, relation=relation))
    return file
