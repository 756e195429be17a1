"""Imported once by the process that the pool's workers are forked from."""

import gc
from importlib import import_module

gc.disable()
for module in (
    "rm_pipeline.pipeline.engine",
    "scipy.optimize",
    "statsmodels.regression.linear_model",
):
    import_module(module)
# Frozen objects are never scanned, so the workers share their memory and spend no time on them.
gc.freeze()
gc.enable()
