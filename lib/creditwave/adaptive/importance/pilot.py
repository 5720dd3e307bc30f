"""Step 2, the importance density: a pilot on a thinned book finds what leads to the tail.

The pilot only steers. Whatever it gets wrong costs work later, since the weights undo its choices.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from creditwave.adaptive.characteristic.cumulants import Direct, Grid
from creditwave.adaptive.characteristic.spectrum import Spectrum
from creditwave.adaptive.importance import fitting
from creditwave.adaptive.importance.densities import Density, Logistic, Stretched
from creditwave.adaptive.laws.defaults import LANES
from creditwave.adaptive.quadrature.integral import LATTICE_AXES, Rule
from creditwave.adaptive.quadrature.lines import Lines
from creditwave.adaptive.reduction.groups import Groups
from creditwave.blocks import Workers
from creditwave.checks import Array
from creditwave.inversion.filtered import GAUSSIAN, Window

_GROUPS = 1024  # in the thinned book: it then has the whole book's direction to a few percent
_FREQUENCIES, _DAMPING = 64, 9.0  # enough to place the VaR within a tenth
_HELD, _MOVE = (0.3, 1.7), 4  # a window serves a VaR within these of its centre, or moves so far
_CLOSE = 0.3  # a window this near the VaR serves the next trial too
_BLOCK = 512  # points to a thread
_LATTICE_POINTS = (128, 256, 1024, 2048)  # of a trial, by the number of axes
_FIRST_SCALE = 1.2  # of the first logistic density: wide enough to reach any tail
_POINTS, _POINTS_PER_CAUSE = 4096, 64  # at least, in a mixture's trial: fewer fit mostly noise
_EM_ROUNDS = 2  # a third one moves the components by less than their noise
_GOOD_ENOUGH = 5  # points for an effective one: a normal shifted to the very tail needs 4
_EVEN_WHILE_FITTING = 0.3  # so that a cause that one trial missed is still tried in the next
_WASTEFUL = 12  # a mixture that needs this many points for one effective one gets a rival
_RIVAL_ROUNDS, _RIVAL_POINTS = 4, 2**15  # it has a marginal to learn for every axis
_FOR_STEPS = 4  # tail scenarios that are searched for fine steps, at an FFT each

# Lines pay if a pass over the book takes more cycles than this. It must take many times that if a
# loan can lose a heavy share of the VaR, since the control variate then removes less of the noise.
_COSTLY, _TIMES_IF_HEAVY, _HEAVY = 1e4, 10, 0.3
_LINES_ERRORS = np.array([0.1, 5.0])  # in rtol: what interpolation may do to VaR, and to a part


@dataclass(frozen=True, eq=False)
class Pilot:
    """The rule that it chose, the rough VaR, its book, and the factors of a few tail scenarios."""

    rule: Rule
    var: float
    thinned: Groups
    scenarios: Array


@dataclass(frozen=True, eq=False)
class _Trial:
    """A density's points and weights, how much each scenario matters, and the VaR they give."""

    points: Array
    weights: Array
    need: Array
    var: float
    centre: float  # of the window

    @property
    def mass(self) -> Array:
        return self.weights * self.need

    @property
    def next_centre(self) -> float:
        """The same if it is close, since a new window takes a new split of the book."""
        return self.centre if abs(self.var / self.centre - 1) < _CLOSE else self.var

    @property
    def waste(self) -> float:
        """Points per effective point."""
        return float(np.mean(self.mass**2) / np.mean(self.mass) ** 2)


def pilot(groups: Groups, alpha: float, rtol: float, seed: int) -> Pilot:
    """Try a density, fit it to the scenarios that mattered, and try again."""
    book, axes = groups.thinned(_GROUPS), groups.dimension
    book = replace(book, classes=book.classes.single())
    density: Density
    with Workers(book) as workers:
        run = _Trials(book, workers, alpha, np.random.default_rng(seed), groups.smallest_loss)
        if axes <= LATTICE_AXES:
            first = Logistic(np.zeros(axes), _FIRST_SCALE * np.eye(axes))
            trial = run(first, _LATTICE_POINTS[axes])
            density = fitting.logistic(trial.points, trial.mass)
        else:
            density, trial = _for_many_axes(run)
    mass = np.cumsum(trial.mass)
    typical = trial.points[np.searchsorted(mass, mass[-1] * (np.arange(LANES) + 0.5) / LANES)]
    rule = Rule(density, seed)
    if isinstance(density, Stretched) and len(density.knots) == 1:
        lines = _lines(groups, book, density.axes[0], trial, rtol)
        if lines is None:
            density = fitting.sheared(density, book, typical)
        rule = Rule(density, seed, lines)
    return Pilot(rule, trial.var, book, book.factors(typical[:: LANES // _FOR_STEPS]))


def _for_many_axes(run: "_Trials") -> tuple[Density, _Trial]:
    """A mixture with a component for each cause; or, if it serves better, a stretched density."""
    mixture = fitting.every_cause(run.book, max(special.ndtri(run.alpha), 1))
    count = max(_POINTS, _POINTS_PER_CAUSE * 2 ** int(np.log2(len(mixture.shares))))
    trial = run(mixture, count)
    for _ in range(_EM_ROUNDS):
        if trial.waste < _GOOD_ENOUGH:
            break
        mixture = fitting.refit(mixture, trial.points, trial.mass, _EVEN_WHILE_FITTING)
        trial = run(mixture, count, trial)
    mixture = fitting.simplest(mixture, trial.points, trial.weights, trial.need)
    if trial.waste > _WASTEFUL:
        trial = rival = run(mixture, _RIVAL_POINTS, trial)  # few points overstate the waste
    if trial.waste > _WASTEFUL:
        for _ in range(_RIVAL_ROUNDS):
            stretched = fitting.every_axis(rival.points, rival.mass)
            rival = run(stretched, _RIVAL_POINTS, rival)
        if rival.waste < trial.waste:
            return stretched, rival
    return fitting.one_cause(mixture, trial.points, trial.mass), trial


def _lines(
    groups: Groups, book: Groups, direction: Array, trial: _Trial, rtol: float
) -> Lines | None:
    """Lines along a single cause, if they pay and are accurate."""
    heavy = groups.large_loss.max() > _HEAVY * trial.var
    if Direct.cost(groups) < _COSTLY * (_TIMES_IF_HEAVY if heavy else 1) or Grid.of(groups):
        return None
    along = trial.points @ direction
    lines = Lines(direction, np.average(along, weights=trial.mass))
    errors = lines.errors(groups, book, along, trial.mass)
    return lines if (errors < rtol * _LINES_ERRORS).all() else None


@dataclass(frozen=True, eq=False)
class _Trials:
    """Runs a density on the thinned book."""

    book: Groups
    workers: Workers
    alpha: float
    random: np.random.Generator
    smallest: float

    def __call__(self, density: Density, count: int, last: _Trial | None = None) -> _Trial:
        """Draw from the density, and move the window until it holds the VaR."""
        points, weights = density(Rule(density, 0).stream(self.random)(0, count))
        blocks = np.split(points, max(count // _BLOCK, 1))
        centre, tried = last.next_centre if last else self._first_guess(points, weights), set()
        while centre not in tried:
            tried.add(centre)
            window = Window.around(centre, _FREQUENCIES, _DAMPING)
            spectra = np.hstack(list(self.workers.map(Spectrum(window).by_scenario, blocks)))
            x, tail = window.tail(spectra @ weights / count, GAUSSIAN)
            var = x[np.argmax(np.append(tail[:-1] <= 1 - self.alpha, True))]
            if not _HELD[0] < var / centre < _HELD[1]:
                centre = max(centre * _MOVE if var > centre else centre / _MOVE, self.smallest)
        # A scenario matters to the VaR by its tail probability, and to the ES by its excess loss.
        functionals = np.array([window.functional(var, GAUSSIAN, k) for k in (1, 2)])
        need = np.abs((functionals @ spectra).real) + 1e-100
        need = np.hypot(*(need / (need @ weights)[:, None]))
        return _Trial(points, weights, need, max(var, self.smallest), centre)

    def _first_guess(self, points: Array, weights: Array) -> float:
        """The quantile of the mean loss given the factors, plus the largest likely default."""
        book, some = self.book, slice(_LATTICE_POINTS[1])
        mean = book.conditional_loss(book.factors(points[some])).sum(axis=0)
        quantile = np.quantile(mean, self.alpha, weights=weights[some], method="inverted_cdf")
        likely = book.large_loss[book.pd > 1 - self.alpha].max(initial=0)
        return float(max(quantile + likely, book.large_loss.min()))
