"""The paper's tables for this month: coefficients (1 to 4) and improvements (5 and 6)."""

from typing import Any

import pandas as pd

from rm_pipeline.evidence.backtest.improvement import total_improvement
from rm_pipeline.reporting.results import MonthResults, records

MODEL_NAMES = {
    "mnl": "Multinomial logit",
    "latent_class": "Latent class",
    "mixed_logit": "Mixed logit",
    "last_month_shares": "Last month's shares",
}


def _by_term(rows: pd.DataFrame) -> dict[str, dict[int, dict[str, Any]]]:
    """Rows by term and period, where period 0 means every day."""
    terms: dict[str, dict[int, dict[str, Any]]] = {}
    for row in records(rows):
        if pd.notna(row["term"]):
            period = 0 if pd.isna(row["period"]) else int(row["period"])
            note = "" if pd.isna(row["note"]) else row["note"]
            terms.setdefault(row["term"], {})[period] = row | {"note": note}
    return terms


def choice_tables(results: MonthResults) -> list[dict[str, Any]]:
    """Each choice model's fit and coefficients."""
    return [
        {
            **rows.fillna({"model_note": ""}).iloc[0],
            "name": MODEL_NAMES[model],
            "terms": _by_term(rows),
        }
        for model, rows in results.pooled("choice_model").groupby("model", sort=False)
    ]


def demand_table(results: MonthResults, station: str) -> dict[str, Any]:
    """A station's demand functions, with the fare first and the many day dummies apart."""
    terms = _by_term(results.of_station("demand_model", station))
    fare = terms.pop("fare", {})
    days = {name: terms.pop(name) for name in list(terms) if name.startswith("day_")}
    return {"terms": {"fare": fare} | terms, "days": days, "fits": fare}


def improvement_tables(results: MonthResults) -> list[dict[str, Any]]:
    """The paper's improvement by station and date, in sample and then out of sample."""
    backtest = results.of_method("backtest", "paper")
    tables = []
    for fitted_on, rows in backtest[backtest["covered"]].groupby("fitted_on"):
        by_date = total_improvement(rows, ["departure_date"])["improvement_pct"]
        grid = rows.pivot(index="station", columns="departure_date", values="improvement_pct")
        tables.append(
            {
                "fitted_on": fitted_on,
                "dates": list(by_date.index),
                "all": by_date.tolist(),
                "stations": dict(zip(grid.index, grid.to_numpy().tolist(), strict=True)),
                "totals": total_improvement(rows, ["station"]).to_dict("index"),
            }
        )
    return tables[::-1]
