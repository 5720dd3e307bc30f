"""How far VaR and ES are refined."""

from creditwave.adaptive.characteristic.windows import exact_var_work
from creditwave.adaptive.inversion.atoms import DOUBLE_ROUNDING
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.laws.defaults import ROUNDING
from creditwave.adaptive.refinement.enumeration import Enumeration
from creditwave.adaptive.refinement.focus import focused
from creditwave.adaptive.refinement.fourier import Fourier
from creditwave.adaptive.refinement.loop import Refined, refine

# The most attainable losses in the VaR's interval from which one is singled out. A lattice rule
# converges fast, and Sobol points do not.
_CANDIDATES_BY_LATTICE_RULE = 1000
_CANDIDATES_BY_SOBOL_POINTS = 4
_FOCUS_SHARE = 1 / 10  # of the work limit, for the second look

Solution = Refined[Enumeration | Fourier, Measures]


def refine_measures(task: Enumeration | Fourier, share_of_limit: float = 1.0) -> Solution:
    """To rtol; and then on to a single attainable VaR, if there are few and the work is cheap."""
    job = task.job
    rounding = DOUBLE_ROUNDING if isinstance(task, Enumeration) else ROUNDING
    solution: Solution = refine(task, max(job.rtol, 2 * rounding), share_of_limit * job.work_limit)

    measures = solution.estimate
    most = _CANDIDATES_BY_LATTICE_RULE if job.rule.is_lattice_rule else _CANDIDATES_BY_SOBOL_POINTS
    step = (measures.high - measures.low) / max(measures.candidates - 1, 1)
    work_left = share_of_limit * exact_var_work(job, measures.var, step) - solution.work
    if not 1 < measures.candidates <= most or work_left < 0:
        return solution
    further: Solution = refine(solution.task, measures.error, work_left, _is_single)
    # More frequencies start with few scenarios, so the work may end on a wider interval.
    return further if further.estimate.error <= max(measures.error, job.rtol) else solution


def _is_single(measures: Measures) -> bool:
    return measures.candidates <= 1


def second_look(solution: Solution) -> Solution:
    """A closer solution if a few large loans all but make up the VaR; see `focus`.

    Its losses are measured from its groups' origin.
    """
    task = solution.task
    measures = solution.estimate
    filtered = task if isinstance(task, Fourier) and not task.bands.window.exact else None
    job = focused(task.job, measures, is_exact=filtered is None)
    if job is None or measures.error <= job.rtol * (1 - job.groups.origin / measures.var):
        return solution
    if filtered is None:
        further: Solution = refine(task, max(job.rtol, 2 * ROUNDING), _FOCUS_SHARE * job.work_limit)
        return further if further.estimate.error <= task.job.rtol else solution

    rough_var = measures.high - job.groups.origin
    closer = refine_measures(Fourier.around(job, filtered.invert.pilot, rough_var), _FOCUS_SHARE)
    moved = closer.estimate.moved_by(job.groups.origin)
    agrees = moved.low <= measures.high and measures.low <= moved.high
    return closer if agrees and moved.error <= measures.error else solution
