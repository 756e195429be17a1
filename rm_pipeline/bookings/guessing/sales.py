"""Read all the extracts with a draft's settings, as a line would."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rm_pipeline.bookings.check import merged_extracts
from rm_pipeline.bookings.guessing.configuration import Draft, answer, settings_of
from rm_pipeline.errors import AmbiguityError

if TYPE_CHECKING:
    import pandas as pd

_WARNING = "Warning: "


def sales_of_every_class(files: Sequence[Path], draft: Draft) -> "pd.DataFrame":
    """Their `line_sales`. The draft gains the answers to what any file asks, and its warnings."""
    extract = draft.tables["extract"]
    while True:
        settings, told = settings_of(extract, draft.tables["extract.columns"]), list[str]()
        try:
            with merged_extracts(files, settings, told.append) as warehouse:
                classes = warehouse.query("extract_rows").select("fare_class").distinct().fetchall()
                every_class = {"fare_class": tuple(name for (name,) in classes)}
                warehouse.settings = settings.model_copy(update=every_class)
                sales = warehouse.query("line_sales").df()
        except AmbiguityError as question:
            if question.setting in extract:
                raise
            extract |= answer(question, draft.notes)
        else:
            warnings = (text.partition(_WARNING)[2] for text in told if _WARNING in text)
            draft.warnings = list(dict.fromkeys([*draft.warnings, *warnings]))
            return sales
