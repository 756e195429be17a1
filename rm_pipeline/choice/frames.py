"""Rows as a frame that has a declared table's columns and types, even when there are none."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa


def typed_frame(rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> pd.DataFrame:
    """A column that a row leaves out is null."""
    table = pa.Table.from_pylist(rows, schema)
    # Left alone, pandas would turn whole numbers that have a null among them into floats.
    return table.to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get, use_threads=False)
