"""Write `bid_price_curves.parquet`, which has millions of rows on a long line."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from rm_pipeline.evidence.line.night import Night
from rm_pipeline.evidence.line.tables import BID_PRICES

_SCHEMA = pa.schema(
    BID_PRICES.field(name).remove_metadata()
    for name in (
        *("departure_date", "train", "origin", "destination"),
        *("seats_left", "bid_price", "service_date", "fare_class"),
    )
)
_ROWS_AT_ONCE = 250_000


def write_curves(night: Night, path: Path) -> None:
    """Each leg's bid price from today's seats left down to one, where it is not zero."""
    with path.open("wb") as file, pq.ParquetWriter(file, _SCHEMA, compression="zstd") as writer:
        for priced in night.classes:
            legs = pa.Table.from_pandas(priced.outlook.legs, _SCHEMA, preserve_index=False)
            for start in range(0, len(priced.outlook.curves.leg), _ROWS_AT_ONCE):
                leg, seats_left, price = (
                    each[start : start + _ROWS_AT_ONCE] for each in priced.outlook.curves
                )
                columns = {name: legs[name].take(leg) for name in _SCHEMA.names}
                columns |= {"seats_left": seats_left, "bid_price": price.astype(float).round(2)}
                writer.write_table(pa.table(columns, _SCHEMA))
