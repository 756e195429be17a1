"""Read the table of each trip's price points."""

from collections import Counter
from pathlib import Path

import pandas as pd

from rm_pipeline.bookings.formats.containers import only_table
from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.bookings.formats.opening import open_file
from rm_pipeline.bookings.values.amounts import read_amounts
from rm_pipeline.bookings.values.text import Unreadable, read_name
from rm_pipeline.common.wording import counted, shown
from rm_pipeline.errors import InputError
from rm_pipeline.settings.extract import ExtractSettings

_COLUMNS = ["origin", "destination", "fare"]


def read_price_points(path: Path) -> pd.DataFrame:
    """`origin`, `destination` and `fare`. Every row must be readable."""
    if not path.is_file():
        raise InputError(
            f"line.buckets names {path}, which is no file. Write it with the columns origin, "
            "destination and fare, and a row for each price point of each trip."
        )
    wanted = [Wanted((name,)) for name in _COLUMNS]
    with only_table(path) as member, open_file(member, wanted, ExtractSettings()) as file:
        table, account, connection, _ = file
        places = [column.positions(table.header)[0] for column in wanted]
        query = f"SELECT coalesce(COLUMNS(*), '') FROM {table.relation}"
        fetched, rows = connection.execute(query).fetchall(), []
        amounts = read_amounts([Counter(cells[places[2]] for cells in fetched)], None, [])
        for index, cells in enumerate(fetched):
            origin, destination, text = (cells[at] for at in places)
            names, amount = (read_name(origin), read_name(destination)), amounts[text]
            fare = 0.0 if amount is None or isinstance(amount, Unreadable) else float(amount)
            if all(names) and fare > 0 and round(fare, 2) == fare:
                rows.append((*names, fare))
            elif any(map(str.strip, cells)):
                why = f"needs two stops and a fare above 0 in whole cents, but has {shown(text)}"
                account.reject(table.line_of(index), why, "")
        if account.rejected:
            raise InputError(account.with_reasons(f"mend {counted(account.rejected, 'fault')}:"))
    return pd.DataFrame(rows, columns=_COLUMNS)
