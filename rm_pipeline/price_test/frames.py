"""Frames with the declared columns and types, however few rows they have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rm_pipeline.arrays import Ints
from rm_pipeline.price_test.assignment import as_dates

Row = Mapping[str, Any]


def typed_frame(rows: Sequence[Row] | pd.DataFrame, schema: pa.Schema) -> pd.DataFrame:
    """`station` and then the schema's columns. A row's missing values are null."""
    schema = schema.insert(0, pa.field("station", pa.string()))
    if isinstance(rows, pd.DataFrame):
        table = pa.Table.from_pandas(rows, schema, preserve_index=False).replace_schema_metadata()
    else:
        table = pa.Table.from_pylist(list(rows), schema)
    return table.to_pandas(date_as_object=False)


def with_pooled(stations: Mapping[str, Row], pooled: Row, schema: pa.Schema) -> pd.DataFrame:
    """Two rows for each station: its own, and the pooled one."""
    rows = [
        {**row, "station": station, "scope": scope}
        for station, own in stations.items()
        for scope, row in (("station", own), ("pooled", pooled))
    ]
    return typed_frame(rows, schema)


def date_span(days: Ints) -> Row:
    """The columns `first_date` and `last_date`, which are null if there is no date."""
    if not len(days):
        return {}
    first, last = as_dates(np.array([days.min(), days.max()])).date
    return {"first_date": first, "last_date": last}
