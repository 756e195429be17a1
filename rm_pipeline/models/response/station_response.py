"""What is known of one station's demand, as frames that survive a trip through Parquet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.response.tables import RESPONSE_TABLES

INTERVAL = (0.05, 0.95)


@dataclass(frozen=True)
class StationResponse:
    """The frames that `tables.RESPONSE_TABLES` describes."""

    price_response: pd.DataFrame
    demand_curve: pd.DataFrame
    """Empty where the station sold nothing within the horizon."""
    response_draws: pd.DataFrame
    """Empty where the data do not measure the response."""

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """The frames by table name."""
        return {name: getattr(self, name) for name in RESPONSE_TABLES}

    @classmethod
    def from_frames(cls, frames: Mapping[str, pd.DataFrame]) -> Self:
        """The response that `to_frames` gave, whatever the order of the rows."""
        keys = {
            "price_response": ["first_day", "last_day"],
            "demand_curve": ["weekday", "booking_day"],
            "response_draws": ["weekend", "draw"],
        }
        return cls(
            **{
                name: frames[name][schema.names].sort_values(
                    keys[name], ascending=[True, name != "price_response"], ignore_index=True
                )
                for name, schema in RESPONSE_TABLES.items()
            }
        )

    @property
    def horizon(self) -> int:
        """The number of booking days."""
        return int(self.price_response["last_day"].max())

    @property
    def identified(self) -> bool:
        """Whether the data measure the response to fares."""
        return not self.response_draws.empty

    def curve(self, column: str) -> Floats:
        """(7, booking days): a column of the demand curve."""
        return np.asarray(self.demand_curve[column], dtype=float).reshape(7, -1)
