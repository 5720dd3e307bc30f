"""The loss laws that there are."""

from creditwave.adaptive.laws.beta import Beta
from creditwave.adaptive.laws.fixed import Fixed
from creditwave.adaptive.laws.law import LossLaw
from creditwave.adaptive.laws.linked import Linked
from creditwave.adaptive.laws.linked_beta import LinkedBeta

LAWS: tuple[type[LossLaw], ...] = (Fixed, Beta, Linked, LinkedBeta)
