"""A simulated line's configuration and extracts."""

from pathlib import Path

from rm_pipeline.common.days import as_date
from rm_pipeline.common.wording import toml_list
from rm_pipeline.simulation.line.market import LineMarket
from rm_pipeline.simulation.line.selling import Selling


def write_line(market: LineMarket, folder: Path, out: str = ".") -> Path:
    """`buckets.csv` and `line.toml`, whose extracts are in `simulated_extracts`."""
    folder.mkdir(parents=True, exist_ok=True)
    market.price_points().to_csv(folder / "buckets.csv", index=False)
    shorter = "".join(
        f"trains.{name}.seats = {seats}\n"
        for name, seats in zip(market.trains, market.capacity, strict=True)
        if seats != market.seats
    )
    (path := folder / "line.toml").write_text(
        f'simulated = true\n\n[operations]\nextracts = ["simulated_extracts"]\nout = "{out}"\n\n'
        f"[line]\nstops = {toml_list(market.stops)}\nseats = {market.seats}\n"
        f'buckets = "buckets.csv"\n{shorter}',
        encoding="utf-8",
    )
    return path


def write_sales(selling: Selling, first: int, folder: Path) -> Path:
    """What was booked or cancelled from that day up to last night."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"simulated-sales-{as_date(selling.today - 1)}.csv"
    selling.extract(first, selling.today - 1).to_csv(path, index=False)
    return path
