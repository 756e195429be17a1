"""Pull noisy means toward zero, by as much as their own spread shows to be noise."""

import numpy as np

from rm_pipeline.common.arrays import Floats


def shrink(means: Floats, precision: Floats) -> Floats:
    """Noisy means pulled toward zero by as much as their spread shows to be noise."""
    return means * reliability(means, precision)


def reliability(means: Floats, precision: Floats) -> Floats:
    """The share of each mean that is signal, by the DerSimonian-Laird moment estimate."""
    excess = (precision * means**2).sum() - np.count_nonzero(precision)
    signal = precision * max(excess, 0) / max(precision.sum(), 1e-12)
    return np.asarray(signal / (1 + signal))
