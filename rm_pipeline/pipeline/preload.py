"""Imported once by the process that the pool's workers are forked from."""

import gc

import scipy.optimize  # noqa: F401
import statsmodels.regression.linear_model  # noqa: F401

import rm_pipeline.pipeline.engine  # noqa: F401
from rm_pipeline.recommended import backtest, decide, estimate_response  # noqa: F401

gc.freeze()
