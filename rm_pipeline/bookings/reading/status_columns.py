"""Keep a cancellation from passing for a sale because nobody named its word, or its column."""

from collections.abc import Mapping

from rm_pipeline.bookings.formats.nesting import only_holds_others
from rm_pipeline.bookings.formats.opening import OpenFile
from rm_pipeline.bookings.reading.columns import Field
from rm_pipeline.bookings.reading.distinct_values import distinct_values
from rm_pipeline.bookings.reading.first_rows import Sample
from rm_pipeline.bookings.values import statuses
from rm_pipeline.bookings.values.dates import without_clock_sql
from rm_pipeline.bookings.values.instants import day_of
from rm_pipeline.bookings.values.text import fold, is_blank, is_error, plain, tidy
from rm_pipeline.bookings.values.yes_no import read_yes_no
from rm_pipeline.common.wording import counted, listed, shown, toml_list, toml_text, with_counts
from rm_pipeline.errors import InputError
from rm_pipeline.settings.extract import Status


def read_statuses(file: OpenFile, field: Field, rows: Mapping[str, int]) -> dict[str, bool]:
    """Whether each word of a mapped column is one of its `values`."""
    status = field.source
    assert isinstance(status, Status)
    named = set(map(_key, status.values))
    meanings = {text: _key(text) in named for text in rows}
    # A repeated header is no status.
    rest = [text for text in rows if not (meanings[text] or is_blank(text) or is_error(text))]
    rest = [text for text in rest if _key(text) != _key(status.column)]
    if status.others is not None:
        doubtful = [text for text in rest if _key(text) not in map(_key, status.others)]
    elif field.name != "cancelled":
        doubtful = []
    else:
        doubtful = list(filter(statuses.says_cancelled, rest))
        unknown = [text for text in rest if not statuses.says_standing(text)]
        if not any(meanings.values()) and len(set(map(_key, rest))) > 1:
            doubtful = doubtful or unknown
        if perhaps := list(filter(statuses.may_be_cancelled, rest)):
            file.account.warnings.append(
                f"the status {listed(perhaps, 10)} in {shown(status.column)} counts as a sale. "
                "Add it to `values` or to `others` of extract.columns.cancelled."
            )
    if doubtful:
        raise InputError(
            f"the column {shown(status.column)} holds {with_counts(rows)}, and "
            f"extract.columns.{field.name} does not say what is meant by {listed(doubtful, 10)}. "
            f"Add each to its `values` if it means {field.name}, and list the rest in `others`."
        )
    for label, answer in (field.name, True), (f"not {field.name}", False):
        words = listed((text for text in rows if meanings[text] == answer), most=10)
        file.account.notes.append(f"statuses taken as {label}: {words or 'none'}")
    return meanings


def check_unmapped(file: OpenFile, fields: Mapping[str, Field], sample: Sample, sales: str) -> None:
    """Refuse a file in which a column that is not read calls some of the `sales` cancelled.

    `sales` is SQL for the rows that count as such, with the file's own columns.
    """
    header = file.table.header
    used = {at for field in fields.values() for at in field.positions}
    unused = [
        at
        for at, name in enumerate(header)
        if at not in used and not only_holds_others(name, header, sample[at])
    ]
    if "cancelled" in fields:
        return
    if "cancellation_date" not in fields:
        _check_dates(file, unused, sample, sales)
        _check_reasons(file, unused, sales)
    suspects = [at for at in unused if statuses.may_be_a_status(header[at], sample[at])]
    if not suspects:
        return
    # A column of remarks can hold anything, so only short values are listed.
    texts = {f"c{at}": f"CASE WHEN strlen(c{at}) <= 60 THEN c{at} END" for at in suspects}
    for at, rows in zip(
        suspects, distinct_values(file.connection, sales, texts).values(), strict=True
    ):
        name = tidy(header[at])
        if statuses.names_a_cancellation(name):
            words = [text for text in rows if read_yes_no(text) is True or statuses.is_off(text)]
        else:
            words = list(filter(statuses.is_off, rows))
        if statuses.is_the_trains(name, rows):
            file.account.notes.append(f"{shown(name)} is taken to say how the train ran")
        elif words and (len(rows) <= statuses.MOST_STATUSES or statuses.names_a_status(name)):
            column = f"column = {toml_text(name)}, values = {toml_list(words[:10])}"
            raise InputError(
                f"the column {shown(name)} holds {with_counts(rows)}, and is not read, so "
                f"{listed(words, 10)} would count as sales. Add one of these to [extract.columns]:"
                f"\n  cancelled = {{ {column} }}"
                f"\n  refund = {{ {column} }}  # if those rows pay back a sale on another row"
                '\n  cancelled = { value = "no" }  # if they are all sales'
            )
        elif (
            statuses.names_a_status(name)
            and len(rows) > 1
            and not all(map(statuses.says_standing, rows))
        ):
            file.account.warnings.append(
                f"the column {shown(name)} holds {with_counts(rows)}, and is not read. If any of "
                "these means cancelled, set extract.columns.cancelled; "
                'if none, set it to { value = "no" }.'
            )


def _check_dates(file: OpenFile, unused: list[int], sample: Sample, sales: str) -> None:
    """The same for a column of cancellation dates. One that every sale has is something else."""
    for at in unused:
        name = tidy(file.table.header[at])
        filled = [text for text in sample[at] if not is_blank(text)][:20]
        if not statuses.names_a_cancellation_date(name) or (
            filled and not any(map(day_of, filled))
        ):
            continue
        day = f"coalesce({without_clock_sql(f'c{at}')}, '')"
        rows = distinct_values(file.connection, sales, {name: day})[name]
        dates = {text: count for text, count in rows.items() if day_of(text)}
        if 0 < sum(dates.values()) < sum(rows.values()):
            raise InputError(
                f"the column {shown(name)} holds {with_counts(dates)}, and is not read, so those "
                "rows would count as sales. Add one of these to [extract.columns]:"
                f"\n  cancellation_date = {toml_text(name)}"
                '\n  cancelled = { value = "no" }  # if they are all sales'
            )


def _check_reasons(file: OpenFile, unused: list[int], sales: str) -> None:
    """Warn of sales that have a reason for being cancelled."""
    for at in unused:
        if statuses.names_a_cancellations_reason(name := tidy(file.table.header[at])):
            starts = distinct_values(file.connection, sales, {name: f"left(c{at}, 4)"})[name]
            if rows := sum(count for text, count in starts.items() if not is_blank(text)):
                file.account.warnings.append(
                    f"the column {shown(name)} is filled on {counted(rows, 'sale')}, and is not "
                    "read. If those are cancelled, set extract.columns.cancelled; "
                    'if not, set it to { value = "no" }.'
                )


def _key(text: str) -> str:
    return fold(text) or plain(text)
