"""The `rm-pipeline` command. Each command imports what it needs, so `check` starts quickly."""

import atexit
import gc
import re
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from rm_pipeline import __version__
from rm_pipeline.errors import DataTestError, InputError
from rm_pipeline.settings import Settings, load_settings
from rm_pipeline.settings.paths import given_path

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _local(given: Any) -> Any:
    """Refuse a URL in place of a path, or of any of several."""
    for path in given if isinstance(given, list | tuple) else [given] if given else []:
        given_path(Path(path))
    return given


def _path_option(text: str) -> Any:
    return typer.Option(help=text, callback=_local)


_EXTRACTS = typer.Argument(help="Booking extracts, or folders of them.", callback=_local)
Out = Annotated[Path, _path_option("The folder for tables and reports.")]
Config = Annotated[Path | None, _path_option("A TOML file. By default the paper's settings.")]
Scheduler = Annotated[
    str | None, typer.Option(help="The address of a Dask scheduler to do the work.")
]
Folder = Annotated[Path | None, _path_option("The output folder. By default operations.out.")]
FolderConfig = Annotated[
    Path | None, _path_option("A TOML file. By default the last run's settings.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Turn booking extracts into next month's fares, with evidence of what they are worth."""


@app.command()
def demo(
    out: Annotated[
        Path | None, _path_option("By default out/demo, demo-line or demo-timetable.")
    ] = None,
    line: Annotated[
        bool, typer.Option("--line", help="Price a whole line, for a few nights.")
    ] = False,
    timetable: Annotated[Path | None, _path_option("With --line: a GTFS feed to sell on.")] = None,
    routes: Annotated[str, typer.Option(help="Its routes, as A,B. By default all rail.")] = "",
    horizon: Annotated[int | None, typer.Option(help="Its days of sale. By default 120.")] = None,
) -> None:
    """Simulate March and April 2009 out of WAS, and run everything on the simulated bookings."""
    from rm_pipeline.commands.run import run_and_summarise
    from rm_pipeline.commands.simulate import prepare_demo

    if line and timetable:
        from rm_pipeline.commands.line_demo import play_timetable

        names = [name.strip() for name in routes.split(",") if name.strip()]
        days = 120 if horizon is None else horizon
        play_timetable(out or Path("out/demo-timetable"), timetable, names, days)
    elif timetable or routes or horizon is not None:
        raise InputError("--timetable needs --line, and --routes and --horizon need both.")
    elif line:
        from rm_pipeline.commands.line_demo import play_line

        play_line(out or Path("out/demo-line"))
    else:
        run_and_summarise(prepare_demo(out or Path("out/demo")))


@app.command()
def init(
    extracts: Annotated[list[Path], _EXTRACTS],
    out: Annotated[Path, _path_option("The TOML file to write.")] = Path("rm-pipeline.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace what exists.")] = False,
    line: Annotated[
        bool, typer.Option("--line", help="Also write [line], and buckets.csv beside the file.")
    ] = False,
    timetable: Annotated[Path | None, _path_option("The line's GTFS feed. Implies --line.")] = None,
    routes: Annotated[str, typer.Option(help="Its routes, as A,B. By default those sold.")] = "",
) -> None:
    """Write a commented configuration from what an extract shows, and mark what is guessed."""
    from rm_pipeline.commands.init import LineRequest, write_configuration

    if routes and not timetable:
        raise InputError("--routes chooses among those of a feed. Give --timetable too.")
    names = [name.strip() for name in routes.split(",") if name.strip()]
    request = LineRequest(timetable, names) if line or timetable else None
    write_configuration(extracts, out, force, _tell, request)


@app.command()
def run(
    out: Out,
    extracts: Annotated[list[Path] | None, _EXTRACTS] = None,
    config: Config = None,
    months: Annotated[
        str | None, typer.Option(help="A month or a range, as 2009-03:2009-04. By default all.")
    ] = None,
    stations: Annotated[
        str | None,
        typer.Option(help='Destinations, as NYP,PHL or "A, B",C. By default all.'),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Materialise the assets that are not up to date: models, fares, backtests and reports."""
    import csv

    from rm_pipeline.commands.run import run_and_summarise

    settings = _located(config, extracts, out, scheduler)
    names = next(csv.reader([stations], skipinitialspace=True)) if stations else None
    run_and_summarise(settings, _month_span(months) if months else None, names)


@app.command()
def reprice(
    out: Out,
    config: Annotated[Path, _path_option("A TOML file with a \\[line] table.")],
    extracts: Annotated[list[Path] | None, _EXTRACTS] = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], help="The morning from which the offers stand. By default today."
        ),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Read the new sales, and write an offer for every trip on every train that is on sale."""
    from rm_pipeline.commands.run import reprice_and_summarise

    settings = _located(config, extracts, out, scheduler)
    morning = as_of or datetime.now(ZoneInfo(settings.operations.timezone))
    reprice_and_summarise(settings, morning.date())


@app.command()
def check(extracts: Annotated[list[Path], _EXTRACTS], config: Config = None) -> None:
    """Read and clean extracts, store nothing, and print the kept reservations as CSV."""
    from rm_pipeline.bookings.check import check_extracts
    from rm_pipeline.pipeline.location import load_configuration

    settings = load_configuration(config)
    if settings.line:
        from rm_pipeline.commands.check_line import describe_line

        _tell(describe_line(settings))
    check_extracts(extracts, settings, sys.stdout, _tell)


@app.command()
def status(out: Folder = None, config: FolderConfig = None) -> None:
    """List the files and months that an output folder holds, and what is stale and why."""
    from rm_pipeline.commands import folder

    folder.print_status(folder.folder_settings(out, config))


@app.command()
def forget(
    files: Annotated[
        list[str] | None, typer.Argument(help="Names or hashes, as `status` lists them.")
    ] = None,
    out: Folder = None,
    config: FolderConfig = None,
    months: Annotated[
        str | None, typer.Option(help="Only the departures of this month or range.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove without asking.")] = False,
) -> None:
    """Show the stored bookings of some files or months, and remove them once you agree."""
    from rm_pipeline.commands import folder
    from rm_pipeline.common.months import between

    folder.forget(
        folder.folder_settings(out, config),
        files or [],
        between(*_month_span(months)) if months else None,
        lambda: yes or (sys.stdin.isatty() and typer.confirm("Remove this?")),
    )


@app.command()
def settle(
    file: Annotated[str, typer.Argument(help="The newer extract: its path, name or hash.")],
    out: Folder = None,
    config: FolderConfig = None,
    replaces: Annotated[
        list[str] | None, typer.Option(help="A stored extract whose rows of that period go.")
    ] = None,
    adds_to: Annotated[
        list[str] | None, typer.Option(help="A stored extract that it adds to and corrects.")
    ] = None,
) -> None:
    """Say whether an extract replaces a stored one or adds to it, where a run cannot tell."""
    from rm_pipeline.commands import folder

    folder.settle(folder.folder_settings(out, config), file, replaces or [], adds_to or [])


@app.command()
def simulate(
    out: Annotated[Path | None, _path_option("Write simulated extracts here.")] = None,
    score: Annotated[
        Path | None,
        _path_option(
            "Print what fares would truly earn in the month after: those in a run's output "
            "folder, or in a CSV file with station, weekday, booking_day and fare."
        ),
    ] = None,
    play: Annotated[
        Path | None,
        _path_option("Load each month's to_post.csv for a year, with this new output folder."),
    ] = None,
    config: Annotated[
        Path | None, _path_option("With --play: your fare rules and [loop] settings.")
    ] = None,
    market: Annotated[str, typer.Option(help="The kind of market.")] = "demo",
    seed: Annotated[int, typer.Option(min=0, help="Decides the market and its passengers.")] = 0,
    months: Annotated[
        str | None,
        typer.Option(help="A month or a range. By default 2009-03:2009-04, or to 2010-03 in play."),
    ] = None,
    stations: Annotated[int, typer.Option(min=1, help="The number of destinations.")] = 15,
    scale: Annotated[float, typer.Option(min=0.001, help="Multiplies the passengers.")] = 1.0,
) -> None:
    """Simulate a market with known truth. With no --out, --score or --play, list the kinds."""
    from rm_pipeline.commands import simulate as commands
    from rm_pipeline.common.months import between
    from rm_pipeline.simulation import Market

    if (config and not play) or (play and (out or score)):
        raise InputError("--config needs --play, which goes with neither --out nor --score.")
    span = between(*_month_span(months or ("2009-03:2010-03" if play else "2009-03:2009-04")))
    simulated = Market(market, seed, scale, stations, span[0])
    if out:
        commands.write_extracts(simulated, span, out, with_facts=market == "competitor")
    if score:
        commands.print_scores(simulated, span[-1], score)
    if play:
        from rm_pipeline.commands.play import play as play_year

        play_year(simulated, span, play, load_settings(config) if config else None)
    elif not out and not score:
        commands.list_markets()


@app.command()
def ui(
    config: Annotated[
        Path,
        typer.Argument(
            envvar="RM_PIPELINE_CONFIG",
            callback=_local,
            help="A configuration file, or a run's output folder.",
        ),
    ] = Path("out/demo"),
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1.")] = 3000,
) -> None:
    """Open the Dagster UI, with its daemon and a server for the reports."""
    from rm_pipeline.orchestration.ui import serve

    raise typer.Exit(serve(config, port, _tell))


def _located(
    config: Path | None, extracts: list[Path] | None, out: Path, scheduler: str | None
) -> Settings:
    from rm_pipeline.pipeline.location import load_configuration, with_operations

    return with_operations(
        load_configuration(config),
        extracts=tuple(path.absolute() for path in extracts) if extracts else None,
        out=out.resolve(),
        scheduler=scheduler,
    )


def _month_span(text: str) -> tuple[str, str]:
    month = r"\d{4}-(?:0[1-9]|1[0-2])"
    match = re.fullmatch(f"({month})(?::({month}))?", text.strip())
    if not match or match[1] > (match[2] or match[1]):
        raise InputError(
            f"--months is {text!r}. Write 2009-03, or first and last: 2009-03:2009-04."
        )
    return match[1], match[2] or match[1]


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def execute(arguments: list[str] | None = None) -> None:
    """Exit with 2 for bad input or configuration, and with 1 for any other failure."""
    import duckdb

    try:
        app(arguments)
    except InputError as error:
        _tell(f"Error: {error}")
        sys.exit(2)
    except DataTestError as error:
        _tell(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        _tell("Error: The memory ran out. Every stored file is whole. Free some, or lower horizon.")
        sys.exit(1)
    except (OSError, duckdb.IOException) as error:
        _tell(f"Error: {error}\nEvery stored file is whole. Mend the cause, and run again.")
        sys.exit(1)


def main() -> None:
    """Set the process up for one command, and run it."""
    # The imports make a million lasting objects, which the default would scan again and again.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    execute()
