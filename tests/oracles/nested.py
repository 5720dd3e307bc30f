"""True VaR, ES and contributions of sector models: `truth = solve(spec)`.

Nothing is sampled, there are no cumulants, and no numerical code is shared with creditwave. The
exact transform of the loss is summed over the factors (`nested_factors`) and inverted
(`nested_series`). A value's error is estimated from how far it moves with fewer frequencies and
with coarser, shifted rules. These are refined until the errors are small or the work runs out.
"""

from typing import NamedTuple

import numpy as np

from tests.oracles.nested_factors import Integral, Rule, operations
from tests.oracles.nested_loans import Laws
from tests.oracles.nested_series import Kernels, Series
from tests.oracles.nested_shapes import Anchors, hidden_steps, lattice_unit
from tests.oracles.nested_spec import Array, Spec, Truth

WORK = 3e9  # operations in the finest integral; a whole solution then takes up to 20 seconds

# The relative errors aimed at, which are below any that the default method claims.
_MEASURE_TARGET = 1e-5
_PART_TARGETS = np.array([[1e-4], [5e-5]])
_LEAST_RATE = 1e-7  # of a row's loss at default; smaller contributions have absolute targets
_ROUNDING = 1e-7  # relative; covers aliasing and the ends of the rules
# Single loans ripple the contributions at frequencies beyond those at which they seem to settle.
# Runs with 30 times the work moved them by up to about these shares.
_RIPPLE = np.array([[1e-4], [1e-6]])
_NOISE = 1e-12  # of a row's exposure; covers the rounding of sums that cancel
_SPIKY = 0.02  # among spikes, the density or a VaR contribution moves by this share or more
_MATERIAL = 0.02  # of the rows or of the VaR; fewer unsettled contributions do not mark spikes

_PERIOD = 3.2  # in VaRs
_FIRST_TERMS = 256
_MOST_TERMS = 2**16
_PILOT_TERMS = 128
_LEAST_VAR = 1e-12  # of the exposure; the pilot looks no further down
_FIRST_RULE = Rule(step=0.25, scale_step=0.4)
_PILOT_RULE = Rule(step=0.4, scale_step=0.6)
_COARSER = 1.5  # the ratio of the steps of successive rules
_SHIFT = 0.37  # of a step; no simple fraction, so that the rules share no nodes
_RULES_FIRST = 4  # a coarse rule leaves false spikes in the distribution, so its error counts more
_FILTER_SHARES = (1.0, 0.7, 0.5)  # of the frequencies; two checks seldom both agree by chance
_SAFETY = 2.0  # if an error falls only like the root of the resolution, it is twice the change


class _Values(NamedTuple):
    """The measures and contributions, or their errors."""

    measures: Array  # VaR and ES
    parts: Array  # (2, rows)


class _Solution(NamedTuple):
    """What one series and one rule give."""

    values: _Values
    series_error: _Values
    has_spikes: bool


def solve(spec: Spec, work: float = WORK) -> Truth:
    """VaR, ES and every row's contributions, each with an estimate of its own error."""
    if _has_var_of_zero(spec):
        return _all_in_the_tail(spec)
    solver = _Solver(spec, work)
    series = solver.first_series()
    rule = _FIRST_RULE
    while True:
        solution = solver.solution(series, rule)
        values = solution.values
        wider = rule._replace(step=rule.step * _COARSER)
        step_error = solver.change(values, series, [wider, wider._replace(shift=_SHIFT)])
        wider = rule._replace(scale_step=rule.scale_step * _COARSER)
        scale_error = solver.change(values, series, [wider] if spec.nu else [])

        longer = Series(series.period, 2 * series.terms)
        finer = rule._replace(step=rule.step / _COARSER)
        finer_scale = rule._replace(scale_step=rule.scale_step / _COARSER)
        options = [
            (step_error, _RULES_FIRST, series, finer),
            (scale_error, _RULES_FIRST, series, finer_scale),
            (solution.series_error, 0 if series.unit else 1, longer, rule),
        ]
        urgencies = []
        for error, priority, next_series, next_rule in options:
            excess = _excess(spec, error, solution)
            is_worthwhile = excess > 1 and solver.affords(next_series, next_rule)
            urgencies.append(priority * excess if is_worthwhile else 0)
        if max(urgencies) == 0:
            return _truth(spec, series, solution, [error for error, *_ in options])
        _, _, series, rule = options[int(np.argmax(urgencies))]


def _has_var_of_zero(spec: Spec) -> bool:
    if spec.pd[spec.loan_loss > 0].max(initial=0) > 1 - spec.alpha:
        return False
    integral = Integral(spec, Series(1.0, 1), Rule(step=0.1, scale_step=0.15), {})
    return integral.chance_of_no_loss() >= spec.alpha


def _all_in_the_tail(spec: Spec) -> Truth:
    es_parts = spec.exposure * spec.lgd * spec.pd / (1 - spec.alpha)
    parts = np.array([0 * es_parts, es_parts])
    measures = parts.sum(axis=1)
    return Truth(measures, _NOISE * measures, parts, _NOISE * parts)


def _scale_of_parts(spec: Spec, parts: Array) -> Array:
    return np.maximum(np.abs(parts), _LEAST_RATE * spec.exposure * spec.lgd + 1e-300)


def _excess(spec: Spec, error: _Values, solution: _Solution) -> float:
    """The largest error over its target. Among spikes, VaR contributions have none."""
    values = solution.values
    of_measures = error.measures / (_MEASURE_TARGET * values.measures)
    of_parts = error.parts / (_PART_TARGETS * _scale_of_parts(spec, values.parts))
    if solution.has_spikes:
        of_parts = of_parts[1:]
    return float(np.nan_to_num(np.r_[of_measures, of_parts.ravel()], nan=1e30).max())


def _truth(spec: Spec, series: Series, solution: _Solution, errors: list[_Values]) -> Truth:
    measures, parts = solution.values
    measure_errors = sum(error.measures for error in errors) + _ROUNDING * measures
    part_errors = sum(error.parts for error in errors) + _ROUNDING * np.abs(parts)
    # One row's change can be small by chance, so none claims to be better than the typical row.
    typical = np.median(part_errors / _scale_of_parts(spec, parts), axis=1, keepdims=True)
    part_errors = np.maximum(part_errors, typical * np.abs(parts))
    if not series.unit:
        part_errors += _RIPPLE * np.abs(parts)
    part_errors += _NOISE * spec.exposure
    # A NaN comes from a VaR that some series did not reach. Then nothing is known.
    return Truth(
        np.nan_to_num(measures),
        np.nan_to_num(measure_errors, nan=np.inf),
        np.nan_to_num(parts),
        np.nan_to_num(part_errors, nan=np.inf),
        solution.has_spikes,
    )


def _largest_change(values: _Values, others: list[_Values]) -> _Values:
    measures = np.zeros_like(values.measures)
    parts = np.zeros_like(values.parts)
    for other in others:
        measures = np.maximum(measures, np.abs(other.measures - values.measures))
        parts = np.maximum(parts, np.abs(other.parts - values.parts))
    return _Values(measures, parts)


class _Solver:
    """Solves one portfolio at any resolution, and remembers the results."""

    def __init__(self, spec: Spec, work: float) -> None:
        self.original = spec
        self.anchors = Anchors.of(spec)
        self.spec = self.anchors.shrink(spec)
        self.level = 1 - spec.alpha
        self.work = work
        self._solutions: dict[tuple[Series, Rule], _Solution] = {}
        self._laws: dict[Series, dict[int, Laws]] = {}

    def affords(self, series: Series, rule: Rule) -> bool:
        """Whether this resolution lies within the limits of work."""
        return series.terms <= _MOST_TERMS and operations(self.spec, series, rule) <= self.work

    def first_series(self) -> Series:
        """A lattice's own series if that leaves work to refine the rule, and else a short one."""
        period = _PERIOD * self._rough_var()
        if unit := lattice_unit(self.spec):
            exact = Series.on_lattice(period, unit)
            loans = min(self.spec.count.sum(), period / self.spec.loan_loss.mean())
            steepest = np.sqrt(self.spec.rho / (1 - self.spec.rho)).max()
            likely_step = min(_FIRST_RULE.step, 1 / (steepest * np.sqrt(loans) + 1))
            if self.affords(exact, _FIRST_RULE._replace(step=likely_step)):
                return exact
        return Series(period, _FIRST_TERMS)

    def _rough_var(self) -> float:
        exposure = self.spec.exposure.sum()
        var = exposure
        while True:
            series = Series(_PERIOD * var, _PILOT_TERMS)
            transform = Integral(self.spec, series, _PILOT_RULE, {}).transform()
            bound = var
            var = series.rough_quantile(transform, self.level)
            if var > bound / 2 or var < _LEAST_VAR * exposure:
                return var

    def change(self, values: _Values, series: Series, rules: list[Rule]) -> _Values:
        """How far the values move, at most, under these other rules."""
        return _largest_change(values, [self.solution(series, rule).values for rule in rules])

    def solution(self, series: Series, rule: Rule) -> _Solution:
        """The values at this resolution, with the error that is due to the series."""
        key = series, Rule(*np.round(rule, 10))
        if key not in self._solutions:
            self._laws = {series: self._laws.get(series, {})}
            self._solutions[key] = self._solve(
                Integral(self.spec, series, rule, self._laws[series])
            )
        return self._solutions[key]

    def _solve(self, integral: Integral) -> _Solution:
        series = integral.series
        transform = integral.transform()
        if series.unit:
            var = series.quantile(transform, self.level)
            views = [series.kernels(var + steps * series.unit) for steps in (0, -1, 1)]
        else:
            views = [
                series.kernels(series.quantile(transform, self.level, share), share)
                for share in _FILTER_SHARES
            ]
        means, sums = integral.row_sums(np.vstack([[view.at, view.beyond] for view in views]))
        values, *others = (
            self._values(view, transform, means, *pair)
            for view, pair in zip(views, np.split(sums, len(views)), strict=True)
        )
        if series.unit:
            mass = float((views[0].at @ transform).real)
            return self._on_lattice(series, values, others, mass)

        # An atom's density doubles with the frequencies, where a smooth density stands still.
        density = (views[0].at @ transform).real
        blurred = series.kernels(views[0].loss, _FILTER_SHARES[-1])
        rise = abs(density - (blurred.at @ transform).real)
        spike_mass = rise / (views[0].peak - blurred.peak)
        change = _largest_change(values, others)
        has_spikes = rise > _SPIKY * density or self._moves_much(values, change.parts[0])

        error = _Values(_SAFETY * change.measures, _SAFETY * change.parts)
        error.parts[1] += self._in_doubt(values) * spike_mass / self.level
        width, strength = hidden_steps(self.original, series, values.parts[1])
        error.measures[0] += strength * width
        error.measures[1] += strength * width**2 * abs(density) / self.level / 4
        error.parts[:] += strength * width * np.abs(values.parts) / values.measures[0]
        return _Solution(values, error, bool(has_spikes))

    def _values(
        self, view: Kernels, transform: Array, means: Array, at: Array, below: Array
    ) -> _Values:
        """The measures and contributions, were the VaR at the kernels' loss."""
        tail = (view.beyond @ (1 - transform)).real
        one = view.beyond.sum().real  # 1, but for the aliasing that it cancels
        excess = (view.excess @ (transform - 1)).real + one * means.sum()
        measures = np.array([view.loss, view.loss + excess / self.level])
        var_parts = at / ((view.at @ transform).real or np.nan)
        es_parts = (one * means - below + var_parts * (self.level - tail)) / self.level
        return _Values(*self.anchors.restore(measures, np.array([var_parts, es_parts])))

    def _on_lattice(
        self, series: Series, values: _Values, neighbours: list[_Values], mass: float
    ) -> _Solution:
        """The series is exact, unless the losses only lie near the lattice."""
        below, above = (neighbour.parts[0] for neighbour in neighbours)
        roughness = np.abs((below + above) / 2 - values.parts[0])
        error = _Values(np.zeros(2), np.zeros_like(values.parts))
        multiples = self.spec.loan_loss / series.unit
        if not np.allclose(multiples, multiples.round(), rtol=1e-13, atol=0):
            # The last digits then decide which of the atom's outcomes lie in the tail.
            error.parts[0] = roughness
            error.parts[1] = self._in_doubt(values) * mass / self.level
        return _Solution(values, error, self._moves_much(values, roughness))

    def _moves_much(self, values: _Values, var_part_changes: Array) -> bool:
        scale = _scale_of_parts(self.original, values.parts[0])
        is_unsettled = ~(var_part_changes <= _SPIKY * scale)
        share_of_var = scale[is_unsettled].sum() / scale.sum()
        return bool(is_unsettled.mean() > _MATERIAL or share_of_var > _MATERIAL)

    def _in_doubt(self, values: _Values) -> Array:
        """How much of each row's loss at the VaR could be moved by reordering those outcomes."""
        spec = self.original
        most_loss = spec.most_loan_loss
        rate = (values.parts[0] / np.maximum(spec.count * most_loss, 1e-300)).clip(0, 1)
        variance = spec.count * rate * (1 - rate)
        return most_loss * np.minimum(variance, np.sqrt(variance))
