"""Keep a party from passing for one passenger because nobody named the column of its size."""

from collections.abc import Mapping

from rm_pipeline.bookings.formats.opening import OpenFile
from rm_pipeline.bookings.reading.columns import Field
from rm_pipeline.bookings.reading.distinct_values import distinct_values
from rm_pipeline.bookings.reading.first_rows import SAMPLE_ROWS, Sample
from rm_pipeline.bookings.values.parties import (
    Counts,
    are_usual_sizes,
    party_sizes,
    what_it_counts,
)
from rm_pipeline.common.wording import listed

# A party's fare is about proportional to its size: a slope of 1 between their logarithms.
_PROPORTIONAL_SLOPES = (0.7, 1.3)
# A file has many columns, and none should pass by chance.
_LEAST_T_STATISTIC = 5


def check_party_columns(
    file: OpenFile, fields: Mapping[str, Field], sample: Sample, first_sales: str
) -> None:
    """Warn of unread columns that seem to count passengers, by their header or by the fares.

    `first_sales` is SQL for the sales among the first rows, with the file's columns and ours.
    """
    if "passengers" in fields:
        return
    header = file.table.header
    used = {at for field in fields.values() for at in field.positions}
    counted = {at: what_it_counts(name) for at, name in enumerate(header) if at not in used}
    named = [at for at, counts in counted.items() if counts and _may_hold_sizes(sample[at])]
    found = [at for at, rows in _values(file, sample, named).items() if _shows_a_party(rows)]
    age_groups = [at for at in named if counted[at] is Counts.AN_AGE_GROUP]
    if set(found) <= set(age_groups) and age_groups[1:]:  # an adult and a child are a party too
        found = age_groups
    found = found or [
        at
        for at, counts in counted.items()
        if counts is Counts.NOTHING_STATED
        and _shows_a_party(sample[at])
        and are_usual_sizes(party_sizes(sample[at]))
        and _multiplies_the_fare(file, first_sales, at)
    ]
    if found:
        file.account.warnings.append(
            f"the size of a party seems to be in {listed(header[at] for at in found)}, which is "
            "not read, so each row counts as one passenger. Set extract.columns.passengers to a "
            "header, to { sum = [...] } of several, or to { value = 1 }."
        )


def _may_hold_sizes(rows: Mapping[str, int]) -> bool:
    return not rows or bool(party_sizes(rows)) or any(map(_is_a_list, rows))


def _shows_a_party(rows: Mapping[str, int]) -> bool:
    return max(party_sizes(rows), default=0) > 1 or any(map(_is_a_list, rows))


def _is_a_list(text: str) -> bool:
    """Several names or seats of a JSON list."""
    return text.startswith('["') and '",' in text


def _values(file: OpenFile, sample: Sample, places: list[int]) -> dict[int, Mapping[str, int]]:
    """The first party may come after the first rows."""
    values: dict[int, Mapping[str, int]] = {at: sample[at] for at in places}
    if places and file.table.rows > SAMPLE_ROWS and not any(map(_shows_a_party, values.values())):
        # No size is longer, and a column of names may have any number of values.
        texts = {f"c{at}": f"left(c{at}, 12)" for at in places}
        seen = distinct_values(file.connection, file.table.relation, texts)
        return dict(zip(places, seen.values(), strict=True))
    return values


def _multiplies_the_fare(file: OpenFile, sales: str, at: int) -> bool:
    """By a regression of the fare on the column, in logarithms and within each trip and class."""
    trip = "OVER (PARTITION BY origin, destination, fare_class)"
    sized = f"SELECT *, try_cast(c{at} AS DOUBLE) AS size FROM {sales}"
    centred = (
        f"SELECT ln(fare) - avg(ln(fare)) {trip} AS y, ln(size) - avg(ln(size)) {trip} AS x "
        f"FROM ({sized}) WHERE size > 0"
    )
    ((slope, r_squared, rows),) = file.connection.execute(
        f"SELECT regr_slope(y, x), regr_r2(y, x), count(*) FROM ({centred})"
    ).fetchall()
    least, most = _PROPORTIONAL_SLOPES
    if slope is None or not least <= slope <= most:
        return False
    return bool(r_squared * (rows - 2) >= _LEAST_T_STATISTIC**2 * max(1 - r_squared, 0.05))
