"""Declare the columns of a table."""

import pyarrow as pa


def described(**columns: tuple[pa.DataType, str]) -> pa.Schema:
    """A schema from each column's type and description."""
    return pa.schema(
        pa.field(name, kind, metadata={"description": description})
        for name, (kind, description) in columns.items()
    )


def description(column: pa.Field) -> str:
    """What a column of a declared schema means."""
    return str(column.metadata[b"description"].decode())
