"""Rows as a frame that has a declared table's columns and types, even when there are none."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa


def typed_frame(rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> pd.DataFrame:
    """A column that a row leaves out is null."""
    table = pa.Table.from_pylist(rows, schema)
    with_nulls = ("period", "segment", "components")
    frame = table.to_pandas()
    return frame.astype({name: "Int32" for name in with_nulls if name in frame})
