"""Read an extract with the guessed columns, and draw the other settings from its rows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from rm_pipeline.bookings.formats.containers import Member, tables_in
from rm_pipeline.bookings.formats.opening import OpenFile, open_file
from rm_pipeline.bookings.guessing.columns import LIKELY_HEADERS, guess_columns, sampled_columns
from rm_pipeline.bookings.guessing.guess import Guess, Guesses, as_toml
from rm_pipeline.bookings.guessing.sampled import Column
from rm_pipeline.bookings.reading.extract import read_extract
from rm_pipeline.bookings.reading.first_rows import first_rows
from rm_pipeline.bookings.reading.parsed import ROWS, Reading
from rm_pipeline.bookings.values.amounts import currency_in
from rm_pipeline.bookings.values.dates import ORDER_NAMES, without_clock_sql
from rm_pipeline.bookings.values.instants import clock_and_zone
from rm_pipeline.bookings.values.text import tidy
from rm_pipeline.bookings.values.zones import UTC, read_zone, zone_in_header
from rm_pipeline.common.wording import shown, with_counts
from rm_pipeline.errors import AmbiguityError, InputError
from rm_pipeline.settings import Settings
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.storage.connections import connect
from rm_pipeline.storage.sql import is_one_of, parquet_scan

# The paper's step of $5 is about this much of an Acela fare.
_STEP_PCT = 3
_HORIZONS, _SHARE_WITHIN = (31, 61, 91, 121), 0.6
_LINE_HINT = (
    "# It has trains and several origins. To price them all every night, add --line to `init`.\n"
)
_QUESTIONS = {
    "date_order": 'The dates fit several orders: "dmy", "mdy" or "ymd".',
    "decimal_mark": 'The amounts fit both "." and ",".',
    "encoding": "The text is not UTF-8, and fits several code pages. Check the names' accents.",
    "sheet": "Several sheets hold bookings, and one is read.",
    "timezone": 'Some times have a zone. Name the railway\'s own, such as "Europe/London".',
}


@dataclass
class Draft:
    """A configuration file."""

    example: Path
    tables: dict[str, Guesses]
    fault: str | None = None
    """Why the extract cannot yet be read with it, if it cannot."""
    warnings: list[str] = field(default_factory=list)
    """What may still be misread with it."""
    notes: list[str] = field(default_factory=list)
    """How the example was read."""
    is_a_line: bool = False
    """Whether the example has trains and several origins."""

    @property
    def guesses(self) -> int:
        """How many settings are marked as one."""
        return sum(not each.sure for table in self.tables.values() for each in table.values())

    def text(self, suggest_line: bool = True) -> str:
        """As TOML."""
        head = (
            f"# Settings for extracts such as {shown(self.example.name)}. docs/settings.md has "
            "them all.\n# Confirm or mend each line that is marked as a guess.\n"
        )
        return f"{head}{_LINE_HINT * (suggest_line and self.is_a_line)}\n{as_toml(self.tables)}"


def draft_configuration(path: Path, others: Sequence[Path] = ()) -> Draft:
    """The settings that this extract suggests. The words of its statuses come from `others` too."""
    columns, extract, currency = _look(path, others)
    tables = {"": Guesses(), "extract": extract, "extract.columns": columns}
    with (
        TemporaryDirectory(prefix="rm-pipeline-") as name,
        connect(Path(name) / "spill") as connection,
    ):
        try:
            reading = _read(path, extract, columns, Path(name))
        except InputError as error:
            return Draft(path, tables, str(error))
        connection.execute(f"CREATE TEMP VIEW rows AS FROM {parquet_scan([Path(name) / ROWS])}")
        drawn = _from_rows(connection, reading, currency)
        ((is_a_line,),) = connection.execute(
            "SELECT count(train) > 0 AND min(lower(origin)) < max(lower(origin)) FROM rows"
        ).fetchall()
    if "passengers" in columns and isinstance(columns["passengers"].value, dict):
        drawn["extract"] = {}  # adults and children have no one fare
    tables = {table: tables.get(table, {}) | drawn.get(table, {}) for table in tables | drawn}
    return Draft(path, tables, None, reading.warnings, reading.notes, is_a_line)


def settings_of(extract: Guesses, columns: Guesses) -> Settings:
    """Those that read a file as guessed."""
    given = {name: guess.value for name, guess in extract.items()}
    given["columns"] = {name: guess.value for name, guess in columns.items()}
    return Settings.model_validate({"extract": given})


def answer(question: AmbiguityError, notes: Sequence[str] = ()) -> Guesses:
    """The likeliest. A small file takes its order of dates from the `notes` on a larger one."""
    shown_orders = (o for o, name in ORDER_NAMES.items() if any(name in note for note in notes))
    known = next(shown_orders, None) if question.setting == "date_order" else None
    return {question.setting: Guess(known or question.likeliest, _QUESTIONS[question.setting])}


def _look(path: Path, others: Sequence[Path]) -> tuple[Guesses, Guesses, str | None]:
    """The columns, the reading settings that they call for, and any currency that is named."""
    with tables_in(path) as (members, _):
        try:
            return _look_at(members[0], {}, others)
        except AmbiguityError as question:
            return _look_at(members[0], answer(question), others)


def _look_at(
    member: Member, extract: Guesses, others: Sequence[Path]
) -> tuple[Guesses, Guesses, str | None]:
    settings = settings_of(extract, {}).extract
    with open_file(member, LIKELY_HEADERS, settings) as file:
        table = file.table
        if not table.rows:
            file.account.check_share(0)
        sample = first_rows(file)
        sampled = sampled_columns(table.header, sample)

        def pairs(column: Column, dates: Column | None) -> dict[tuple[str, str], int]:
            places = sampled.index(column), sampled.index(dates) if dates else None
            counts = _pairs(file, *places)
            for other in _laid_out_as(table.header, others, settings):
                counts += _pairs(other, *places)
            return counts

        columns = guess_columns(sampled, pairs)
    cells = {
        name: sample[at]
        for name, guess in columns.items()
        for at, header in enumerate(table.header)
        if tidy(header) == guess.value
    }
    moments = [name for name in cells if name.endswith(("_date", "_time"))]
    zones = (_zone_of(str(columns[name].value), cells[name]) for name in moments)
    if zone := next(filter(None, zones), None):
        extract["timezone"] = Guess(zone, _QUESTIONS["timezone"])
    if "passengers" in columns:
        extract["fare_is"] = Guess("per_party", 'Whose fare a row holds, or "per_passenger".')
    named = [
        text
        for at, header in enumerate(table.header)
        if "currency" in header.lower()
        for text, _ in sample[at].most_common(1)
    ]
    texts = [*named, *list(cells.get("fare", ()))[:1], str(columns["fare"].value)]
    return columns, extract, next(filter(None, map(currency_in, texts)), None)


def _pairs(file: OpenFile, column: int, dates: int | None) -> Counter[tuple[str, str]]:
    day = "''" if dates is None else without_clock_sql(f"c{dates}")
    rows = file.connection.execute(
        f"SELECT coalesce(c{column}, ''), coalesce({day}, ''), count(*) "
        f"FROM {file.table.relation} GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    return Counter({(text, day): count for text, day, count in rows})


def _laid_out_as(
    header: Sequence[str], paths: Sequence[Path], settings: ExtractSettings
) -> Iterator[OpenFile]:
    """Each of these files that has this header. One that is at fault is named when it is read."""
    for path in paths:
        with (
            suppress(InputError),
            tables_in(path) as (members, _),
            open_file(members[0], LIKELY_HEADERS, settings) as file,
        ):
            if file.table.header == header:
                yield file


def _zone_of(header: str, texts: Iterable[str]) -> str | None:
    """UTC or a named zone, if a column's times are in one. Midnight is how some write a date."""
    for clock, written in map(clock_and_zone, texts):
        zone = read_zone(written or zone_in_header(header), None, {})
        if clock.strip("0:.") and zone and (zone.name or zone == UTC):
            return zone.name or "UTC"
    return None


def _read(path: Path, extract: Guesses, columns: Guesses, folder: Path) -> Reading:
    """Each question that the reader asks gets its likeliest answer, which enters `extract`."""
    if missing := [name for name, guess in columns.items() if guess.value == ""]:
        raise InputError(f"{path}: no column seems to hold {', '.join(missing)}.")
    while True:
        try:
            return read_extract(path, settings_of(extract, columns), folder)
        except AmbiguityError as question:
            if question.setting in extract:
                raise
            extract |= answer(question)


def _from_rows(
    connection: duckdb.DuckDBPyConnection, reading: Reading, currency: str | None
) -> dict[str, Guesses]:
    top, within = Guesses(), "fare > 0 AND cancelled IS NOT TRUE"

    def counts(column: str) -> dict[str, int]:
        query = f"SELECT {column}, count(*) FROM rows WHERE {within} GROUP BY 1 ORDER BY 2 DESC, 1"
        return dict(connection.execute(query).fetchall())

    for name, what in ("origin", "Origins"), ("fare_class", "Classes from there"):
        if not (seen := counts(name)):
            return {}
        several = '\nOne is priced. A list, as ["A", "B"], counts several as one.' * (len(seen) > 1)
        top[name] = Guess(
            next(iter(seen)), f"{what}, by sales: {with_counts(seen)}.{several}", len(seen) == 1
        )
        within += f" AND {is_one_of(name, [next(iter(seen))])}"
    top["currency"] = Guess(
        currency or "USD", "Reports name it. Nothing is converted.", bool(currency)
    )

    shares = ", ".join(
        f"avg((departure_date - reservation_date < {days})::int)" for days in _HORIZONS
    )
    (inside,) = connection.execute(f"SELECT {shares} FROM rows WHERE {within}").fetchall()
    at = next((at for at, share in enumerate(inside) if share >= _SHARE_WITHIN), len(inside) - 1)
    remark = f"The booking days that are priced. {inside[at]:.0%} of these sales lie within them."
    top["horizon"] = Guess(_HORIZONS[at], remark, at == 0)

    extract = _whose_fare(connection) if "passengers" in reading.columns else {}
    each = (
        "fare / coalesce(passengers, 1)"
        if extract and extract["fare_is"].value == "per_party"
        else "fare"
    )
    (((low, middle, high),),) = connection.execute(
        f"SELECT quantile_cont(({each})::double, [0.05, 0.5, 0.95]) FROM rows WHERE {within}"
    ).fetchall()
    step = (
        f"The median fare is {middle:,.2f}, and nine in ten lie from {low:,.2f} to {high:,.2f}.\n"
        "Set floor and ceiling to bound new fares. By default they keep to the month's averages.\n"
        "The largest rise from one booking day to the next: "
        f"{middle * _STEP_PCT / 100:,.2f} on the median fare."
    )
    fares = {"max_step_pct": Guess(_STEP_PCT, step), "max_fall_pct": Guess(0, "The largest fall.")}
    destinations = counts("destination")
    remark = (
        f"Destinations: {with_counts(destinations)}.\nThe busiest get booking curves of their own."
    )
    choice = {"station_dummies": Guess(list(destinations)[:3], remark, sure=True)}
    return {"": top, "extract": extract, "fares": fares, "choice": choice}


def _whose_fare(connection: duckdb.DuckDBPyConnection) -> Guesses:
    """On one trip, a party's fare grows with its size, and a passenger's does not."""
    trip = "OVER (PARTITION BY origin, destination, fare_class)"
    ((slope,),) = connection.execute(
        f"SELECT sum(y * x) / nullif(sum(x * x), 0) "
        f"FROM (SELECT ln(fare) - avg(ln(fare)) {trip} AS y, "
        f"ln(passengers) - avg(ln(passengers)) {trip} AS x "
        "FROM rows WHERE fare > 0 AND passengers > 0)"
    ).fetchall()
    grows = slope is None or slope > 0.5
    evidence = (
        "Nothing shows which."
        if slope is None
        else f"Larger parties' rows have {'higher' if grows else 'much the same'} fares."
    )
    remark = f'Whose fare a row holds: "per_party" or "per_passenger". {evidence}'
    return {"fare_is": Guess("per_party" if grows else "per_passenger", remark)}
