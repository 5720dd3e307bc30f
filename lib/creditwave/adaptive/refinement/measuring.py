"""How far VaR and ES are refined."""

from creditwave.adaptive.characteristic.windows import EXACT_VAR_SHARE
from creditwave.adaptive.inversion.atoms import DOUBLE_ROUNDING
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.refinement.enumeration import Enumeration
from creditwave.adaptive.refinement.fourier import Fourier
from creditwave.adaptive.refinement.loop import Refined, refine

# The most attainable losses in the VaR's interval from which one is singled out. A lattice rule
# converges fast, and Sobol points do not.
_CANDIDATES_BY_LATTICE_RULE = 1000
_CANDIDATES_BY_SOBOL_POINTS = 4


def refine_measures(job: Job, task: Enumeration | Fourier) -> Refined[Measures]:
    """To rtol; and then on to a single attainable VaR, if there are few and the work is cheap."""
    rounding = DOUBLE_ROUNDING if isinstance(task, Enumeration) else ROUNDING
    refined = refine(task, max(job.rtol, 2 * rounding), job.work_limit)

    measures = refined.estimate
    most = _CANDIDATES_BY_LATTICE_RULE if job.rule.is_lattice_rule else _CANDIDATES_BY_SOBOL_POINTS
    work_left = EXACT_VAR_SHARE * job.work_limit - refined.work
    if 1 < measures.candidates <= most and work_left >= 0:
        return refine(refined.task, measures.error, work_left, lambda new: new.candidates <= 1)
    return refined
