"""The public Python surface, for notebooks. It does not import Dagster.

These names, `rm_pipeline.definitions.defs`, the commands and the tables are kept working from
release to release. Every other module is internal.
"""

from rm_pipeline.choice import ChoiceFit, ChoiceProblem, fit_latent_class, fit_mixed_logit, fit_mnl
from rm_pipeline.config import Settings, load_settings
from rm_pipeline.demand.ols import fit_demand
from rm_pipeline.errors import InputError
from rm_pipeline.simulation import Market

__all__ = [
    "ChoiceFit",
    "ChoiceProblem",
    "InputError",
    "Market",
    "Settings",
    "fit_demand",
    "fit_latent_class",
    "fit_mixed_logit",
    "fit_mnl",
    "load_settings",
]
