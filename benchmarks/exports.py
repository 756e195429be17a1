"""The same simulated bookings in each shape of export: what `check` costs, and that it agrees.

python -m benchmarks.exports [--scale 8]
"""

import argparse
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.speed import HEADER, TWO_MONTHS, extract, row

ZONE = "America/New_York"
EVENING = f"timezone('{ZONE}', reservation_date + INTERVAL 22 HOUR)"
IN_ZONE = f"[extract]\ntimezone = '{ZONE}'"
# Each shape's file name, its rows and its settings.
SHAPES = {
    "Parquet": ("a.parquet", "FROM plain", ""),
    "JSON lines": ("a.jsonl", "FROM plain", ""),
    "Instants in UTC": (
        "utc.csv",
        f"SELECT * REPLACE (strftime({EVENING}, '%Y-%m-%dT%H:%M:%SZ') AS reservation_date) "
        "FROM plain",
        IN_ZONE,
    ),
    "Unix time": (
        "unix.csv",
        f"SELECT * REPLACE (epoch({EVENING})::bigint AS reservation_date) FROM plain",
        IN_ZONE,
    ),
    "Parties": (
        "parties.csv",
        "SELECT * EXCLUDE (reservation_id), count(*) AS passengers FROM plain GROUP BY ALL",
        "[extract]\nfare_is = 'per_passenger'",
    ),
    "A ledger, with each cancellation as two refunds": (
        "ledger.csv",
        "SELECT * EXCLUDE (cancelled, cancellation_date) FROM (FROM plain UNION ALL "
        "SELECT plain.* REPLACE (cancellation_date AS reservation_date, -fare / 2 AS fare) "
        "FROM plain, range(2) WHERE cancelled) ORDER BY hash(reservation_id, fare)",
        "",
    ),
}


def check(path: Path, settings: str = "") -> tuple[float, str]:
    config = path.with_suffix(".toml")
    config.write_text(settings)
    start = time.perf_counter()
    command = [sys.executable, "-m", "rm_pipeline", "check", path, "--config", config]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - start, printed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=8, help="8 gives a million rows")
    with TemporaryDirectory() as name, duckdb.connect() as connection:
        folder = Path(name)
        plain = extract(folder, "plain", TWO_MONTHS, scale=parser.parse_args().scale)
        connection.execute(f"SET TimeZone = 'UTC'; CREATE TABLE plain AS FROM '{plain}'")
        files = {"Zip": (folder / "a.zip", "")}
        with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(plain, plain.name)
        for shape, (file, rows, settings) in SHAPES.items():
            connection.execute(f"COPY ({rows}) TO '{folder / file}'")
            files[shape] = folder / file, settings
        with plain.open() as lines, (folder / "a.xls").open("w") as page:
            page.write("<table>")
            page.writelines(
                "<tr><td>" + line.replace('"', "").replace(",", "<td>") for line in lines
            )
            page.write("</table>")
        files["An HTML table"] = folder / "a.xls", ""

        reference, expected = check(plain)
        print(HEADER)
        for shape, (path, settings) in files.items():
            seconds, printed = check(path, settings)
            if printed != expected:
                raise RuntimeError(f"{shape} gives other reservations than the plain file")
            row(shape, seconds, "plain CSV", reference)


if __name__ == "__main__":
    main()
