"""What one more month costs in a folder that holds one year, and in one that holds five.

Run `python -m benchmarks.history` on an idle machine. The extracts are simulated, at Acela's size,
and are archived once they are read.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed import HEADER, measure, row
from rm_pipeline.common.months import between, shift
from rm_pipeline.simulation import Market

NEXT = "2014-03"


def seconds_to_add_months(folder: Path, years: int) -> tuple[float, float]:
    """The quickest of three further months, and a run with nothing to do."""
    market, landing = Market("demo", seed=0), folder / "landing"

    def run(months: list[str]) -> float:
        shutil.rmtree(landing, ignore_errors=True)
        landing.mkdir(parents=True)
        market.write(landing, months)
        return measure("-m", "rm_pipeline", "run", landing, "--out", folder / "out").seconds

    run(between(shift(NEXT, -12 * years), shift(NEXT, -1)))
    return min(run([shift(NEXT, later)]) for later in range(3)), run([])


def main() -> None:
    with TemporaryDirectory() as name:
        one, five = (seconds_to_add_months(Path(name) / str(years), years) for years in (1, 5))
    print(HEADER)
    row("A month added to five years", five[0], "added to one year", one[0])
    row("Nothing added to five years", five[1], "nothing added to one year", one[1])


if __name__ == "__main__":
    main()
