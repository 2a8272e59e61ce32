"""The search for the shaping poles: a quasi-Newton descent on the value of the sampled problem.

The multipliers of that problem give its gradient: to first order the cost changes as the Lagrangian does, with
the filter's coefficients held still. The search counts evaluations and never time, so it is deterministic.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import SolverError
from ...lti.arrays import Array, power_of_two
from ...lti.bands import Bands
from ...lti.basis import Basis, sections_of
from ...lti.timebase import Timebase
from ...solvers import interior_point
from ...structure.family import Family, Structure
from ..goals.goal import SEARCH_ACCURACY, Assessment, Goal, Points, Relaxation, joined
from ..methods.sampled import exchange

# The least step of the differences that give the gradient, the largest that is one-sided, and the largest of all.
_LEAST_STEP, _ONE_SIDED, _LARGEST_STEP = 2.0**-17, 2.0**-14, 2.0**-6
# The step of central differences that rounding does not limit.
_CENTRAL = 2.0**-7
# Each step is rounded to about this share of its size. Rounding errors then almost never change the poles that are
# tried, so they cannot grow from one step to the next.
_LATTICE = 1 / 16
# Frequencies are added to a sampled problem, up to this often, until it flatters its filter by less than this share.
_REFINEMENTS, _FAIR = 4, 0.1
# The first frequencies for each radian by which the responses change, and the gap of an exchange that confirms a cost.
_DENSITY, _CONFIRMED = 1.2, 0.005
# As a rule the optimum lies this share of the way from the sampled problem's bound to its filter.
_TOWARDS_FILTER = 0.25
# The share of the cost that a pole at the slow rate must gain to be worth its long transient.
_SLOW_POLE_PRICE = 0.01
# The least and the largest radius of the trust region.
_RADII = (0.01, 3.0)
# A descent that gained this share, and ends where the slope is still this steep, has ended at a kink.
_KINK_GAIN, _KINK_SLOPE = 0.02, 0.003
# A target is given up where it is further than this many times the gain of the last window of steps, or further
# than both this many times the gain of the last four steps and this share of the cost.
_WINDOWS_LEFT, _RECENT_LEFT, _NEAR = 4, 6, 0.1
# How far the logarithm of a frequency or a damping may move from its start.
_RANGE = (-7.0, 4.0)


def _in_pairs(poles: Array) -> list[Array]:
    """Group the real poles in pairs too, with the fastest one last if it is left over."""
    real = np.sort(poles[poles.imag == 0])
    odd = len(real) % 2
    return [*sections_of(poles[poles.imag != 0]), *real[odd:].reshape(-1, 2), *real[:odd].reshape(-1, 1)]


class PoleCoordinates:
    """Unconstrained coordinates for the poles that decay faster than a rate, centred on a start.

    Mapped to the left half plane, a pair is s² + 2ζωs + ω² and a single pole is s + ω. The coordinates are the
    logarithms of ω and ζ, so a pair can turn from complex to real.
    """

    def __init__(self, time: Timebase, sections: list[Array], rate: float) -> None:
        self.time, self.rate = time, rate * (1 + 1e-6)
        roots = [time.to_half_plane(section, self.rate) for section in sections]
        pairs = [section for section in roots if len(section) == 2]
        single = np.array([section[0].real for section in roots if len(section) == 1])
        centre, units = [], []
        for a, b in pairs:
            omega = np.sqrt((a * b).real)
            zeta = max(-(a + b).real / (2 * omega), 1e-9)
            # A sharp pair must move little in frequency for the same effect.
            centre += [np.log(omega), np.log(zeta)]
            units += [min(max(2 * zeta, 0.02), 1.0), 1.0]
        self.centre = np.append(centre, np.log(np.maximum(-single, 1e-300)))
        self.units = np.append(units, np.ones(len(single))) / 2

    def sections(self, x: Array) -> list[Array]:
        """Return the poles at some coordinates, as sections of the basis."""
        values = np.exp(self.centre + self.units * x)
        roots = []
        for omega, zeta in values[: len(values) // 2 * 2].reshape(-1, 2):
            far = -omega * (zeta + np.sqrt(complex(zeta**2 - 1)))
            roots.append(np.array([far, far.conjugate() if far.imag else omega**2 / far]))
        roots += [np.array([-omega + 0j]) for omega in values[len(values) // 2 * 2 :]]
        return [self.time.from_half_plane(section, self.rate) for section in roots]


@dataclass(frozen=True)
class Trial:
    """The sampled problem solved for some poles."""

    family: Family
    points: Points
    relaxation: Relaxation
    seen: Assessment
    #: An estimate of the best cost over the whole bands.
    cost: float


@dataclass(frozen=True)
class SearchSpace:
    """The filters among which a search chooses."""

    structure: Structure
    #: An observer, whose response shows where in the bands the faults are hard to see.
    innovations: Structure
    bands: Bands
    #: The least decay rate of a shaping pole, and whether the filter has a feedthrough.
    rate: float
    direct: bool = False
    #: The orders that the structure allows, and the order and the poles where they are not left to the search.
    orders: range = range(0)
    order: int | None = None
    poles: Array | None = None
    #: A pole that decays at about this rate, or more slowly, has to pay for its long transient.
    slow_rate: float = 0.0
    #: Called once for each problem solved.
    tick: Callable[[], object] = lambda: None

    @property
    def time(self) -> Timebase:
        """The timebase."""
        return self.structure.source.time

    def family(self, poles: Array) -> Family:
        """Return the family of these poles."""
        return self.family_of(sections_of(poles))

    def family_of(self, sections: list[Array]) -> Family:
        """Return the family of these sections of the basis."""
        return self.structure.family(Basis(self.time, sections, self.direct))


@dataclass(frozen=True)
class PoleSearch:
    """Finds good poles for one goal."""

    goal: Goal
    space: SearchSpace

    def _try(self, family: Family, hints: Points | None, rival: float) -> Trial | None:
        """Solve, adding the worst frequencies until the cost is fair or past that of a `rival`."""
        self.space.tick()
        points = self.goal.first_points(family, _DENSITY)
        with suppress(SolverError, np.linalg.LinAlgError):
            for _ in range(_REFINEMENTS):
                points = joined(points, [omega[: family.basis.size + 2] for omega in hints or points])
                relaxation = self.goal.relax(family, points, interior_point.solve, SEARCH_ACCURACY)
                seen = self.goal.assess(family, relaxation.K, rounds=1)
                if not 0 < relaxation.bound < np.inf:
                    return None
                excess, hints = self.goal.excess(relaxation.bound, seen), seen.peaks
                if excess < _FAIR or relaxation.bound > rival:
                    break
            return Trial(family, points, relaxation, seen, relaxation.bound * (1 + excess * _TOWARDS_FILTER))
        return None

    def best_of(self, candidates: Iterable[Array], rival: float = np.inf) -> list[Trial]:
        """Try several sets of poles, and return those that give a filter, the best first.

        The cost is only rough for poles that cannot beat the best so far, or a `rival`.
        """
        trials: list[Trial] = []
        for poles in candidates:
            trial = self._try(
                self.space.family_of(_in_pairs(poles)), None, trials[0].cost if trials else rival
            )
            if trial is not None and np.isfinite(trial.cost):
                trials = sorted([*trials, trial], key=lambda trial: trial.cost)
        return trials

    def confirmed(self, trial: Trial) -> Trial:
        """Return a trial with its estimated cost replaced by the bound of an exchange, if that is higher."""
        with suppress(SolverError, np.linalg.LinAlgError):
            outcome = exchange(self.goal, trial.family, interior_point.solve, _CONFIRMED, trial.seen.peaks)
            return replace(trial, cost=max(trial.cost, outcome.bound))
        return trial

    def _slow_pole_penalty(self, poles: Array) -> float:
        return _SLOW_POLE_PRICE * float(np.sum(self.space.slow_rate / self.space.time.decay(poles)))

    def _merit(self, trial: Trial) -> float:
        return float(np.log(trial.cost) + self._slow_pole_penalty(trial.family.basis.poles))

    def _gradient(self, coordinates: PoleCoordinates, x: Array, trial: Trial) -> Array:
        """Return the gradient of the merit."""
        relaxation = trial.relaxation
        if not np.any(relaxation.variance_slope):
            return self._noiseless_gradient(coordinates, x, trial)
        coefficients = relaxation.K @ trial.family.weights
        weighted = np.sqrt(np.reshape(relaxation.variance_slope, (-1, 1))) * coefficients

        def lagrangian(family: Family) -> float:
            moved, noise_cost = family.adopt(coefficients)[0], family.adopt(weighted)[1]
            terms = zip(self.goal.requirements, trial.points, relaxation.slopes, strict=False)
            changes = (
                np.vdot(slope, family.shaped(moved, omega, r.columns)).real for r, omega, slope in terms
            )
            cost = float(noise_cost + sum(changes))
            return cost / relaxation.bound + self._slow_pole_penalty(family.basis.poles)

        def at(step: Array) -> float:
            return lagrangian(self.space.family_of(coordinates.sections(x + step)))

        size = self._difference_step(trial)
        steps = size * np.eye(len(x))
        if size > _ONE_SIDED:
            return np.array([at(step) - at(-step) for step in steps]) / (2 * size)
        return (np.array([at(step) for step in steps]) - lagrangian(trial.family)) / size

    def _noiseless_gradient(self, coordinates: PoleCoordinates, x: Array, trial: Trial) -> Array:
        """Return the gradient where the noise has no weight, and so the coefficients are huge.

        Held still instead, the filter's numerator leaves each response scaled by the ratio of two denominators, in
        which nothing cancels.
        """
        relaxation, time = trial.relaxation, self.space.time
        terms = zip(relaxation.slopes, self.goal.responses(trial.family, trial.points), strict=True)
        pulls = np.concatenate([np.sum(Y.conj() * (relaxation.K @ G), axis=(1, 2)) for Y, G in terms])
        omega = np.concatenate(trial.points)
        q, pulls = time.point(omega[omega < np.inf])[:, None] + time.offset, pulls[omega < np.inf]

        def at(step: Array) -> float:
            poles = np.concatenate(coordinates.sections(x + step))
            ratio = np.prod((q - trial.family.basis.poles) / (q - poles), axis=1)
            return (pulls @ ratio).real / relaxation.bound + self._slow_pole_penalty(poles)

        return np.array([at(step) - at(-step) for step in _CENTRAL * np.eye(len(x))]) / (2 * _CENTRAL)

    def _difference_step(self, trial: Trial) -> float:
        """Return a step that rounding does not swamp. A noisy filter's response is a difference of huge terms."""
        relaxation = trial.relaxation
        terms = zip(relaxation.slopes, self.goal.responses(trial.family, trial.points), strict=False)
        size = sum(np.sum(np.abs(Y) * (np.abs(relaxation.K) @ np.abs(G))) for Y, G in terms)
        step = 10 * np.sqrt(np.finfo(float).eps * size / relaxation.bound)
        return float(power_of_two(np.clip(step, _LEAST_STEP, _LARGEST_STEP)))

    def improve(self, start: Trial, budget: int, target: float = 0.0, persistent: bool = False) -> Trial:
        """Descend by BFGS in a trust region. With a `target` cost, give up once it is out of reach.

        The cost has kinks, so a step that fails still teaches the curvature. A `persistent` descent starts
        afresh from a kink while its budget lasts.
        """
        coordinates = PoleCoordinates(start.family.time, start.family.basis.sections, self.space.rate)
        x, radius, window = 0 * coordinates.centre, 1.0, 4 + len(coordinates.centre) // 2
        if len(x) == 0:
            return start
        best, gradient = start, self._gradient(coordinates, x, start)
        H, history = np.eye(len(x)) / max(np.abs(gradient).max(), 1e-3), [self._merit(start)]
        limits = np.array(_RANGE)[:, None] / coordinates.units
        while best.cost > self.goal.negligible:
            step = -H @ gradient
            step = np.clip(x + _rounded(step * min(1, radius / max(np.abs(step).max(), 1e-300))), *limits) - x
            if -gradient @ step < SEARCH_ACCURACY / 5:
                break
            tried = x + step
            trial = self._try(self.space.family_of(coordinates.sections(tried)), best.seen.peaks, best.cost)
            if trial is not None and self._merit(trial) < history[-1]:
                x, best, radius = tried, trial, min(2 * radius, _RADII[1])
            else:
                radius = 0.5 * np.abs(step).max()
            history.append(self._merit(best))
            if best.cost <= target:
                # What is left to gain is a bonus, worth a quarter of the budget.
                budget, target = min(budget, len(history) + budget // 4), 0.0
            short = np.log(best.cost / target) if target else 0.0
            spent = len(history) >= budget or radius <= _RADII[0]
            if spent or _stagnant(history, window, self.goal.stagnation, short):
                break
            if trial is not None:
                slope = self._gradient(coordinates, tried, trial)
                H, gradient = _bfgs(H, step, slope - gradient), slope if trial is best else gradient
        kink = history[0] - history[-1] > _KINK_GAIN and np.abs(gradient).max() > _KINK_SLOPE
        if kink and persistent and len(history) + window < budget:
            # The curvature learnt at a kink holds the steps too short to follow its ridge, so forget it.
            return self.improve(best, budget - len(history), persistent=True)
        return best


def _rounded(step: Array) -> Array:
    """Round a step to a lattice whose spacing is a power of two."""
    spacing = 2.0 ** np.floor(np.log2(1.1 * _LATTICE * max(np.abs(step).max(), 1e-100)))
    return spacing * np.round(step / spacing)


def _stagnant(history: list[float], window: int, least: float, short: float) -> bool:
    """Say whether the last steps gained under `least`, or too little to make up what is `short` of a target."""
    gained, lately = (history[-k - 1] - history[-1] if len(history) > k else np.inf for k in (window, 4))
    return gained < least or short > min(_WINDOWS_LEFT * gained, max(_RECENT_LEFT * lately, _NEAR))


def _bfgs(H: Array, step: Array, change: Array) -> Array:
    """Update an inverse Hessian. Where the slope only steepened, take longer steps."""
    curvature = step @ change
    if not curvature > 1e-3 * np.linalg.norm(step) * np.linalg.norm(change):
        return 2 * H
    V = np.eye(len(H)) - np.outer(step, change) / curvature
    return V @ H @ V.T + np.outer(step, step) / curvature
