"""From the groups' contributions per unit of loss to those of the portfolio's rows."""

from dataclasses import replace

import numpy as np

from creditwave.adaptive.contributions.enumerated import EnumeratedRates
from creditwave.adaptive.contributions.fourier import contributions
from creditwave.adaptive.contributions.rates import ES, VAR, share_out
from creditwave.adaptive.importance.pilot import Pilot
from creditwave.adaptive.inversion.measures import Measures
from creditwave.adaptive.job import Job
from creditwave.adaptive.refinement.enumeration import Enumeration
from creditwave.adaptive.refinement.fourier import Fourier
from creditwave.adaptive.refinement.loop import Refined, refine
from creditwave.checks import Array
from creditwave.obligors import Obligors
from creditwave.result import Estimate


def with_contributions(
    estimate: Estimate,
    obligors: Obligors,
    group_of_row: Array,
    job: Job,
    pilot: Pilot,
    refined: Refined[Measures],
) -> Estimate:
    """They have a work limit of their own, so asking for them leaves VaR and ES as they are."""
    groups = job.groups
    measures = refined.estimate
    details = dict(estimate.details)
    rates = np.zeros(len(groups)), groups.pd * groups.classes.mean[groups.class_of]
    if measures.var > 0:
        if isinstance(refined.task, Enumeration):
            task = EnumeratedRates(refined.task, measures.var)
            for_var = for_es = refine(task, job.rtol, job.work_limit).estimate
        else:
            assert isinstance(refined.task, Fourier)
            for_var, for_es = contributions(job, refined.task.bands.window, measures)
        rates = for_var.of_all[VAR], for_es.of_all[ES]
        details |= {
            "var_contribution_error": float(for_var.error[VAR]),
            "es_contribution_error": float(for_es.error[ES]),
            "contribution_noise_and_bias": (
                [float(for_var.typical_noise[VAR]), float(for_es.typical_noise[ES])],
                [float(for_var.bias[VAR]), float(for_es.bias[ES])],
            ),
        }
    var, es = (
        obligors.largest_loss * share_out(rate, groups.loss * groups.count, total)[group_of_row]
        for rate, total in zip(rates, (measures.var, measures.es), strict=True)
    )
    return replace(estimate, var_contributions=var, es_contributions=es, details=details)
