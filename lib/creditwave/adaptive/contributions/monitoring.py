"""Which groups get an error from their own replicates, and how the others borrow one."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from creditwave.adaptive.reduction.groups import Groups
from creditwave.checks import Array

_ALL = 2048  # up to this many groups, all are monitored
_LARGEST = 512  # of more groups: the largest loans,
_MOST_PEAKED = 128  # those whose defaults are hardest to sample,
_SAMPLE_SHARE = 1 / 32  # and an even sample of all,
_SAMPLE_BOUNDS = (256, 2048)  # within these bounds
_NEIGHBOURS = 2  # on either side; one like group's error would fall short too often


@dataclass(frozen=True, eq=False)
class Monitoring:
    """A group that is not monitored is small, and is like those whose defaults are as peaked."""

    index: Array  # of the monitored groups
    lenders: Array  # positions in `index`, from the least peaked to the most
    nearest_lender: Array | None  # for every group, a position in `lenders`

    @classmethod
    def of(cls, groups: Groups, peakedness: Array) -> "Monitoring":
        """See `peaks.Peaks` for the groups' peakedness."""
        if len(groups) <= _ALL:
            return cls(np.arange(len(groups)), np.arange(0), None)
        sample_size = np.clip(len(groups) * _SAMPLE_SHARE, *_SAMPLE_BOUNDS)
        sample = np.arange(0, len(groups), int(len(groups) / sample_size))
        lenders = np.union1d(sample, _largest(peakedness, _MOST_PEAKED))
        lenders = lenders[np.argsort(peakedness[lenders], kind="stable")]
        index = np.union1d(lenders, _largest(groups.large_loss, _LARGEST))
        nearest = np.searchsorted(peakedness[lenders[:-1]], peakedness).astype(np.int16)
        return cls(index, np.searchsorted(index, lenders), nearest)

    def for_all_groups(self, relative_errors: Array) -> Array:
        """From those of the monitored groups. The others take the largest among like groups."""
        if self.nearest_lender is None:
            return relative_errors.astype(np.float32)
        padded = np.pad(relative_errors[self.lenders], _NEIGHBOURS)
        largest_nearby = sliding_window_view(padded, 2 * _NEIGHBOURS + 1).max(axis=1)
        errors = largest_nearby.astype(np.float32)[self.nearest_lender]
        errors[self.index] = relative_errors
        return errors


def _largest(values: Array, count: int) -> Array:
    """The positions of the largest values; of equal ones, the first."""
    candidates = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return candidates[np.argsort(-values[candidates], kind="stable")[:count]]
