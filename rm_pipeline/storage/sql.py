"""Run the SELECT files of `dbt_like_sql/` on an in-memory DuckDB connection."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, Self

import duckdb
from jinja2 import StrictUndefined, Template

from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.storage.connections import connect

# A wheel holds the SQL beside this module; a checkout holds it at the top.
_PACKAGED = Path(__file__).parent / "dbt_like_sql"
_CHECKOUT = Path(__file__).parents[2] / "dbt_like_sql"
SQL_FOLDER = _PACKAGED if _PACKAGED.is_dir() else _CHECKOUT


def literal(value: object) -> str:
    """A SQL string literal that holds exactly this text."""
    return "'" + str(value).replace("'", "''") + "'"


def identifier(name: str) -> str:
    """A quoted SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def is_one_of(text: str, names: Sequence[str]) -> str:
    """SQL that is true where a text is one of these names, whatever its case and spacing.

    The exact comparison comes first because it is much the cheaper, and settles most rows.
    """
    exact = ", ".join(map(literal, names))
    folded = ", ".join(f"lower(replace({literal(name)}, ' ', ''))" for name in names)
    loosely = f"lower(replace({text}, ' ', '')) in ({folded})"
    return f"(case when {text} in ({exact}) then true else {loosely} end)"


def path_literal(path: Path) -> str:
    """A literal that names this one file to a DuckDB reader, which would expand wildcards."""
    return literal("".join(f"[{sign}]" if sign in "*?[" else sign for sign in str(path)))


def parquet_scan(paths: Iterable[Path], columns: Mapping[str, str] | None = None) -> str:
    """A SQL table expression over exactly these Parquet files.

    With `columns`, which maps names to types, one that a file lacks is null.
    """
    options = "hive_partitioning = false"
    if columns:
        fields = (
            f"'{n}': {{name: '{n}', type: '{kind}', default_value: NULL}}"
            for n, kind in columns.items()
        )
        options += f", schema = MAP {{{', '.join(fields)}}}"
    return f"read_parquet([{', '.join(map(path_literal, paths))}], {options})"


def require_zone(connection: duckdb.DuckDBPyConnection, zone: str, remedy: str) -> None:
    """Refuse a time zone that DuckDB cannot convert to."""
    try:
        connection.execute(f"SELECT timezone({literal(zone)}, now())").fetchall()
    except duckdb.Error:
        raise InputError(f"the time zone {zone!r} is unknown. {remedy}") from None


@cache
def _template(name: str) -> Template:
    (path,) = SQL_FOLDER.glob(f"*/{name}.sql")
    return Template(path.read_text(encoding="utf-8"), undefined=StrictUndefined)


def data_tests(table: str) -> dict[str, str]:
    """A table's data tests, `tests/<table>__<claim>.sql`, each with its opening comment.

    A test selects the rows that break its claim.
    """
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("-- ")
        for path in sorted(SQL_FOLDER.glob(f"tests/{table}__*.sql"))
    }


def _number(value: float | None) -> str:
    return "null" if value is None else repr(value)


_VARIABLES: dict[str, Callable[[Settings], str]] = {
    "horizon": lambda settings: _number(settings.horizon),
    "max_step": lambda settings: _number(settings.fares.max_step),
    "max_step_pct": lambda settings: _number(settings.fares.max_step_pct),
    "max_fall_pct": lambda settings: _number(settings.fares.max_fall_pct),
}


class Warehouse:
    """Resolves `ref()` to a given source where there is one, and else to the model's file.

    Settings reach the SQL as literals, so users' text stays text: through `var()`,
    `is_our_origin()`, `is_our_class()` and `is_a_line_class()`. `given()` says whether there is a
    source of a name.
    """

    def __init__(self, settings: Settings, spill_folder: Path | None = None) -> None:
        self._stack = ExitStack()
        self.connection = self._stack.enter_context(connect(spill_folder))
        self._sources: dict[str, str] = {}
        self.settings = settings

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def source(self, name: str, select: str) -> None:
        """Let `ref(name)` mean this SELECT."""
        self._sources[name] = select

    def source_frame(self, name: str, frame: Any) -> None:
        """Let `ref(name)` mean a pandas or Arrow table."""
        self.connection.register(name, frame)
        self.source(name, f"SELECT * FROM {identifier(name)}")

    def compile(self, name: str) -> str:
        """The model as one SELECT, with everything that it refers to inlined."""
        if name in self._sources:
            return self._sources[name]
        return _template(name).render(
            ref=lambda other: f"(\n{self.compile(other)}\n)",
            var=lambda name: _VARIABLES[name](self.settings),
            given=self._sources.__contains__,
            is_our_origin=lambda text: is_one_of(text, self.settings.origins),
            is_our_class=lambda text: is_one_of(text, self.settings.fare_classes),
            is_a_line_class=lambda text: is_one_of(text, self.settings.line_classes),
        )

    def records(self, name: str) -> list[dict[str, Any]]:
        """The rows of a small model."""
        result = self.query(name)
        return [dict(zip(result.columns, row, strict=True)) for row in result.fetchall()]

    def query(self, name: str) -> duckdb.DuckDBPyRelation:
        """The model's rows."""
        return self.connection.sql(self.compile(name))
