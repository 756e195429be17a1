"""Independent references: public choice surveys, and xlogit."""

import numpy as np
import pandas as pd
from xlogit import MixedLogit, MultinomialLogit

from rm_pipeline.models.logit.problem import ChoiceProblem


def swissmetro(public_data):
    rows = pd.read_csv(public_data / "swissmetro.tsv.gz", sep="\t")
    rows = rows[rows.PURPOSE.isin([1, 3]) & (rows.CHOICE != 0)]
    pays, stated = rows.GA == 0, rows.SP != 0
    time = rows[["TRAIN_TT", "SM_TT", "CAR_TT"]].to_numpy() / 100
    cost = np.column_stack([rows.TRAIN_CO * pays, rows.SM_CO * pays, rows.CAR_CO]) / 100
    train, car = (np.broadcast_to(mode, time.shape) for mode in ([1, 0, 0], [0, 0, 1]))
    return ChoiceProblem.from_choices(
        ["train", "car", "time", "cost"],
        np.stack([train, car, time, cost], axis=2),
        rows.CHOICE.to_numpy() - 1,
        np.column_stack([rows.TRAIN_AV * stated, rows.SM_AV, rows.CAR_AV * stated]),
    )


def long_table(problem):
    """xlogit's arguments: one row for each person and alternative."""
    alternatives = problem.counts.shape[1]
    cells = np.repeat(np.arange(problem.counts.size), problem.counts.ravel().astype(int))
    situation, chosen = np.divmod(cells, alternatives)
    table = {
        "X": problem.attributes[situation].reshape(-1, len(problem.terms)),
        "y": (chosen[:, None] == np.arange(alternatives)).ravel().astype(int),
        "varnames": list(problem.terms),
        "alts": np.tile(np.arange(alternatives), len(cells)),
        "ids": np.repeat(np.arange(len(cells)), alternatives),
    }
    if not problem.available.all():
        table["avail"] = problem.available[situation].ravel().astype(int)
    return table


def xlogit_mnl(table, **options):
    model = MultinomialLogit()
    model.fit(**table, verbose=0, **options)
    return model


def xlogit_mixed_logit(table, random_term, draws):
    model = MixedLogit()
    # With its default optimiser, xlogit stops far short of the maximum on Swissmetro.
    model.fit(
        **table, randvars={random_term: "n"}, n_draws=draws, optim_method="L-BFGS-B", verbose=0
    )
    return model
