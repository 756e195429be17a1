"""The whole run's speed and memory, as ratios measured in one go on simulated extracts.

Run `python -m benchmarks.speed` on an idle machine. It needs about 4 GB of disk.
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.logit import time_xlogit_mnl
from rm_pipeline.common.months import between
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market, as_raw_bookings
from rm_pipeline.storage.sql import Warehouse

HEADER = "| Measure | Time | Beside | Time | Ratio |\n|---|---|---|---|---|"
TWO_MONTHS = between("2009-03", "2009-04")


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def measure(*arguments: object) -> Cost:
    """The wall time of a Python command, and the peak memory of it and its children together."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        parent = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return Cost(time.perf_counter() - start, peak / 1e9)


def extract(folder: Path, name: str, months: list[str], **size: float) -> Path:
    """All the months in one CSV file."""
    target = folder / f"simulated-{name}.csv"
    with target.open("wb") as whole:
        for path in Market("demo", seed=0, **size).write(folder / "parts", months):
            with path.open("rb") as part:
                if whole.tell():
                    part.readline()
                shutil.copyfileobj(part, whole)
            path.unlink()
    return target


def quickest(once: Callable[[], Cost]) -> Cost:
    """Of three. On a shared machine one timing can be half as long again as the next."""
    return min((once() for _ in range(3)), key=lambda cost: cost.seconds)


def run_afresh(path: Path) -> Cost:
    shutil.rmtree(path.with_suffix(""), ignore_errors=True)
    return run(path)


def run(path: Path) -> Cost:
    return measure("-m", "rm_pipeline", "run", path, "--out", path.with_suffix(""))


def xlogit_seconds() -> float:
    with Warehouse(Settings()) as warehouse:
        bookings = Market("demo", seed=0).bookings(TWO_MONTHS[0])
        warehouse.source_frame("raw_bookings", as_raw_bookings(bookings))
        return time_xlogit_mnl(warehouse.query("average_fares").df(), Settings()).seconds


def row(name: str, seconds: float, beside: str, reference: float) -> None:
    ratio = seconds / reference
    print(f"| {name} | {seconds:.1f} s | {beside} | {reference:.1f} s | {ratio:.2f} |", flush=True)


def main() -> None:
    print(HEADER)
    with TemporaryDirectory() as name:
        folder = Path(name)
        small = extract(folder, "small", TWO_MONTHS)
        start_up = min(measure("-c", "import rm_pipeline.definitions").seconds for _ in range(2))
        base = quickest(lambda: run_afresh(small)).seconds
        row("Two Acela months", base, "xlogit's MNL on one", xlogit_seconds())
        row("The same again, unchanged", run(small).seconds, "loading the assets", start_up)

        large = extract(folder, "large", TWO_MONTHS, scale=79)
        copy = f"COPY (FROM '{large}') TO '{folder / 'copy.parquet'}'"
        bare = quickest(lambda: measure("-c", f"import duckdb; duckdb.sql({copy!r})")).seconds
        cost = quickest(lambda: run_afresh(large))
        row("Added by 10 million rows", cost.seconds - base, "DuckDB's copy to Parquet", bare)

        tenfold = {
            "rows": extract(folder, "rows", TWO_MONTHS, scale=10),
            "months": extract(folder, "months", between("2009-03", "2010-10")),
            "stations": extract(folder, "stations", TWO_MONTHS, stations=150),
        }
        for what, path in tenfold.items():
            row(f"Ten times the {what}", run(path).seconds, "two Acela months", base)
    print(f"\nPeak memory at 10 million rows, all processes together: {cost.gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
