"""The public Python surface, for notebooks. It does not import Dagster.

These names, `rm_pipeline.definitions.defs`, the commands and the tables are kept working from
release to release. Every other module is internal.
"""

from rm_pipeline.errors import InputError
from rm_pipeline.fares.network.solver import solve_network
from rm_pipeline.models.demand import fit_demand
from rm_pipeline.models.logit.latent_class import fit_latent_class
from rm_pipeline.models.logit.mixed_logit import fit_mixed_logit
from rm_pipeline.models.logit.mnl import fit_mnl
from rm_pipeline.models.logit.problem import ChoiceProblem
from rm_pipeline.models.logit.result import ChoiceFit
from rm_pipeline.settings import Settings, load_settings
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
    "solve_network",
]
