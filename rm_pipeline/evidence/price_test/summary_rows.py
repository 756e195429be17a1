"""The rows that the plan's summary and the result share in form."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from rm_pipeline.common.arrays import Ints
from rm_pipeline.common.days import as_dates
from rm_pipeline.common.frames import Row, stations_frame


def with_pooled(stations: Mapping[str, Row], pooled: Row, schema: pa.Schema) -> pd.DataFrame:
    """Two rows for each station: its own, and the pooled one."""
    rows = [
        {**row, "station": station, "scope": scope}
        for station, own in stations.items()
        for scope, row in (("station", own), ("pooled", pooled))
    ]
    return stations_frame(rows, schema)


def date_span(days: Ints) -> Row:
    """The columns `first_date` and `last_date`, which are null if there is no date."""
    if not len(days):
        return {}
    first, last = as_dates(np.array([days.min(), days.max()])).date
    return {"first_date": first, "last_date": last}
