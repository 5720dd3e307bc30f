"""Patterns of defaults among a few loans. Bit n of a pattern says whether loan n defaults."""

import numpy as np

from creditwave.checks import Array

_VANISHED = 1e-25  # smaller PDs become 0, since their products would be subnormal, and slow


def pattern_probabilities(p: Array) -> Array:
    """From conditional PDs as (loans, scenarios) to (patterns, scenarios)."""
    probabilities = np.ones((1, p.shape[1]))
    for default in np.where(p < _VANISHED, 0, p):
        probabilities = np.vstack([probabilities * (1 - default), probabilities * default])
    return probabilities


def pattern_losses(loan_losses: Array) -> Array:
    """What each pattern loses."""
    losses = np.zeros(1)
    for loss in loan_losses:
        losses = np.r_[losses, losses + loss]
    return losses
