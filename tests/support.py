"""Run the pipeline and read its output, as a user's programs would."""

import csv
import io
import json
import socket
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from rm_pipeline.cli import execute
from rm_pipeline.pipeline.engine import refresh
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.ingest import ingest
from rm_pipeline.pipeline.location import store_of, with_operations
from rm_pipeline.pipeline.planning import plan, select_months, select_stations
from rm_pipeline.pipeline.steps import STEPS, TABLES
from rm_pipeline.pipeline.steps.night import nightly_offers
from rm_pipeline.pipeline.workers.base import LocalWorkers
from rm_pipeline.settings import Settings, load_settings
from rm_pipeline.simulation import Market
from rm_pipeline.storage.connections import connect
from rm_pipeline.storage.partitions import Partition

ROOT = Path(__file__).parents[1]
EXTRACTS = ROOT / "tests" / "data" / "extracts"
EXPORTS = ROOT / "tests" / "data" / "exports"
COMMAND = [sys.executable, "-m", "rm_pipeline"]
HEADER = "reservation_id,origin,destination,fare_class,reservation_date,departure_date,fare"
# A short horizon and small mixtures keep every step at work, and quick.
QUICK = "horizon = 8\n[choice]\nmax_classes = 2\nstarts = 1\ndraws = 8\n"


def cli(*arguments, status=0, cwd="."):
    """A command in this process, which has already paid for the imports."""
    out, err = io.StringIO(), io.StringIO()
    with chdir(cwd), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        execute(list(map(str, arguments)))
    assert ended.value.code == status, err.getvalue()
    return SimpleNamespace(stdout=out.getvalue(), stderr=err.getvalue())


def cli_process(*arguments, status=0, **options):
    """The same in a process of its own, for tests of its limits or its environment."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_steps(extracts, out, settings=None, months=None, stations=None, until="report", tell=print):
    """`rm-pipeline run` without Dagster. Returns the partitions computed, by step."""
    settings = with_operations(settings or Settings(), extracts=tuple(extracts), out=out)
    store, computed = store_of(settings), {}
    with store.lock():
        catalog = ingest(store, settings, LocalWorkers(), tell)
        selection = select_months(catalog, months), select_stations(catalog, stations)
        freshness = Freshness(store, settings, catalog, selection[1])
        for step, partitions in plan(freshness, *selection).items():
            if list(STEPS).index(step.name) > list(STEPS).index(until):
                break
            for made, batch in refresh(freshness, step, partitions, LocalWorkers(), tell):
                computed.setdefault(made.name, set()).update(batch)
    return computed


def price_steps(config, night):
    """`rm-pipeline reprice` without Dagster. Returns the night's two tables and its warnings."""
    settings = load_settings(config)
    store, partition = store_of(settings), Partition.of_night(date.fromisoformat(str(night)))
    with store.lock():
        freshness = Freshness(store, settings, ingest(store, settings, LocalWorkers(), print))
        list(refresh(freshness, nightly_offers, [partition], LocalWorkers(), print))
    folder = store.files_folder(partition)
    offers, legs = (read_night_file(folder / name) for name in ("offers.csv", "bid_prices.csv"))
    warnings = json.loads((folder / "summary.json").read_bytes())["warnings"]
    return SimpleNamespace(offers=offers, legs=legs, warnings=warnings)


def read_night_file(path):
    names = dict.fromkeys(["train", "origin", "destination", "why_usual", "sold_as"], str)
    return pd.read_csv(path, dtype=names, parse_dates=["departure_date", "service_date"])


def write_extract(path, rows, header=HEADER):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def simulate(folder, months=("2009-03", "2009-04"), stations=3, scale=0.1):
    return Market("demo", 1, scale, stations, months[0]).write(folder, months)


def table(out, name):
    files = f"{out}/{name}/*/*/*.parquet"
    query = "FROM read_parquet(?, hive_partitioning = true, hive_types_autocast = false)"
    with connect() as connection:
        return connection.execute(query, [files]).df()


def summary(out, month):
    return json.loads((out / "reports" / month / "summary.json").read_text())


def stored_bytes(out):
    """Every table and report file, by its path in the folder. `published` holds times."""
    files = (path for path in out.glob("[!.]*/**/*.*") if path.is_file())
    files = (path for path in files if path.relative_to(out).parts[0] != "published")
    return {str(path.relative_to(out)): path.read_bytes() for path in files}


def assert_same_bytes(out, expected):
    found, wanted = stored_bytes(out), stored_bytes(expected)
    assert wanted
    assert sorted(found) == sorted(wanted)
    assert [name for name in wanted if found[name] != wanted[name]] == []


def assert_same_tables(out, expected):
    for name in TABLES:
        pd.testing.assert_frame_equal(
            table(out, name), table(expected, name), check_exact=True, obj=name
        )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=240, pause=0.25):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return result
