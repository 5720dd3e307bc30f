"""Which groups get an error from their own replicates, and which take that of a like group."""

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
    """A group that is not monitored is small, and is like those whose defaults are as peaked.

    Errors are kept by *entry*: one for each monitored group, and then one for each *proxy*, a
    monitored group whose relative error stands for that of the groups that are like it.
    """

    index: Array  # of the monitored groups
    proxies: Array  # positions in `index`, from the least peaked to the most
    entry_of_group: Array

    @classmethod
    def of(cls, groups: Groups, peakedness: Array) -> "Monitoring":
        """See `peaks.Peaks` for the groups' peakedness."""
        if len(groups) <= _ALL:
            return cls(np.arange(len(groups)), np.arange(0), np.arange(len(groups)))
        sample_size = np.clip(len(groups) * _SAMPLE_SHARE, *_SAMPLE_BOUNDS)
        sample = np.arange(0, len(groups), int(len(groups) / sample_size))
        proxies = np.union1d(sample, _largest(peakedness, _MOST_PEAKED))
        proxies = proxies[np.argsort(peakedness[proxies], kind="stable")]
        index = np.union1d(proxies, _largest(groups.large_loss, _LARGEST))

        entry_of_group = len(index) + np.searchsorted(peakedness[proxies[:-1]], peakedness)
        entry_of_group[index] = np.arange(len(index))
        return cls(index, np.searchsorted(index, proxies), entry_of_group)

    @property
    def group_of_entry(self) -> Array:
        """The group whose replicates each entry comes from."""
        return np.r_[self.index, self.index[self.proxies]]

    def by_entry(self, relative_errors: Array) -> Array:
        """From those of the monitored groups. A proxy passes on the largest among like groups."""
        if not len(self.proxies):
            return relative_errors
        padded = np.pad(relative_errors[self.proxies], _NEIGHBOURS)
        return np.r_[relative_errors, sliding_window_view(padded, 2 * _NEIGHBOURS + 1).max(axis=1)]


def _largest(values: Array, count: int) -> Array:
    """The positions of the largest values; of equal ones, the first."""
    candidates = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return candidates[np.argsort(-values[candidates], kind="stable")[:count]]
