"""The choice of the sensors that show a model's faults best."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from .. import arguments
from ..display import html_table, text_table
from ..errors import InfeasibleDesignError, SolverError
from ..lti.arrays import Array
from ..lti.bands import Bands, describe, intervals, read_bands
from ..model.fault_model import FaultModel, as_model, check_size, columns_of, revised, system_of
from ..structure.diagnosability import Obstacles
from ..structure.least_order import driven_part
from ..structure.noise import design_noise
from ..structure.reduction import equilibrate_model, reduce
from ..threads import one_thread
from .ceiling import least_noise
from .performance import typical_frequency
from .screening import Choice, Screen

Sensors = tuple[int, ...]

# The sets that the record lists.
_LISTED = 5
# The most entries of the frequency response that the screening may work on, about half a minute's worth. Each step
# costs as much as the second figure besides.
_MOST_WORK, _STEP_WORK = 1.2e9, 8000
# The most starts and work of the search by exchanges, which serves where the sets are too many to screen.
_STARTS, _EXCHANGE_WORK = 60, 4e8
# The most sets whose ceiling is computed in full, for a plant of up to so many states. A larger one gets fewer.
_MOST_MEASURED, _SMALL_PLANT = 150, 60
# The accuracy of the screening's bound, and so of the proof.
_ACCURACY = 1e-3


@dataclass(frozen=True)
class Placement:
    """The best sets of sensors, as `place_sensors` returns them. Printing it gives a report.

    Attributes
    ----------
    sets : tuple of tuple of str
        Up to five sets, the best first. Each has its labels in the model's order.
    snr_ceilings : tuple of float
        For each set, the ``snr_ceiling_each`` that `analyze` gives for it.
    snr_ceiling_all : float
        The same with all the candidates.
    proven : bool
        Whether every other set is known to have no higher ceiling than the first, to within 0.1%.
    notes : tuple of str
        What was searched, what the ceilings assume about the noise, and any tiny entries that the best set rests on.

    Examples
    --------
    >>> plant = ct.ss(-1, 1, [[1], [3], [2]], 0, outputs=["a", "b", "c"])
    >>> fde.place_sensors(plant, (0, 1), 2, actuator_faults=0, sensor_noise=0.1).sets
    (('b', 'c'), ('a', 'b'), ('a', 'c'))
    """

    sets: tuple[tuple[str, ...], ...]
    snr_ceilings: tuple[float, ...]
    snr_ceiling_all: float
    proven: bool
    notes: tuple[str, ...]

    @property
    def best(self) -> tuple[str, ...]:
        """The labels of the best set."""
        return self.sets[0]

    def _rows(self) -> list[tuple[str, str, str]]:
        listed = zip(self.sets, self.snr_ceilings, strict=True)
        rows = [(str(rank), ", ".join(labels), f"{snr:.4g}") for rank, (labels, snr) in enumerate(listed, 1)]
        return [
            ("Rank", "Sensors", "SNR ceiling"),
            *rows,
            ("", "all candidates", f"{self.snr_ceiling_all:.4g}"),
        ]

    def __repr__(self) -> str:
        return f"<Placement: {list(self.best)}, {'proven' if self.proven else 'not proven'} the best>"

    def __str__(self) -> str:
        return text_table(self._rows(), self.notes)

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        return html_table("Placement", rows, self.notes, header)


class _Sensing:
    """What some of a model's sensors can see, worked out as `analyze` does."""

    def __init__(self, model: FaultModel, sensors: Sensors, bands: Bands, isolate: bool) -> None:
        system = system_of(model).scaled(left=np.eye(len(model.outputs))[list(sensors)])
        model = revised(model, system, outputs=tuple(model.outputs[i] for i in sensors), operating_point=None)
        plant = equilibrate_model(model, typical_frequency(bands))
        plant = replace(plant, system=driven_part(plant.system, plant.speed))
        self.equations, self.bands = reduce(model, model.disturbances, plant=plant), bands
        self.obstacles = Obstacles(self.equations, model.disturbances, bands, attenuable=False)
        self.groups = [*combinations(model.faults, 1), *combinations(model.faults if isolate else (), 2)]

    def hidden(self) -> tuple[str, ...] | None:
        """Return a fault, or a pair that has to be told apart, that hides somewhere in the bands."""
        for group in self.groups:
            seen = self.obstacles.sees(group)
            if seen is None:
                raise SolverError(
                    f"no observer was found for the sensors {list(self.equations.model.outputs)}, since some slow "
                    "or unstable modes are barely visible in them; add a candidate, or reduce the model"
                )
            if not seen:
                return group
        return None

    def ceiling(self) -> float:
        """Return the ceiling of the SNR, where no fault hides."""
        observer, columns = self.obstacles.observer, self.equations.columns(self.equations.model.faults)
        assert observer is not None
        return 1 / least_noise(observer.source, columns, observer.noise, self.bands, each=True)


def _every_choice(choice: Choice, missing: int) -> Iterator[Choice]:
    """Yield the choices whose completions by one candidate are all the sets with `missing` more sensors."""
    stack = [(choice, missing, 0)]
    while stack:
        choice, missing, place = stack.pop()
        if missing == 1:
            yield choice
        elif place + missing <= len(choice.candidates):
            stack += [
                (choice, missing, place + 1),
                (choice.adding(place, slice(place + 1, None)), missing - 1, 0),
            ]


class _Search:
    """Keeps the `most` sets with the least bounds on their noise, of those that it has screened."""

    def __init__(self, screen: Screen, most: int) -> None:
        self.screen, self.most, self.limit = screen, most, np.inf
        self.bounds: dict[Sensors, float] = {}

    def take(self, choice: Choice) -> tuple[Array, Array]:
        """Screen the completions of a choice, and return their flaws and bounds."""
        flaws, bounds = self.screen.completed(choice)
        for place in np.flatnonzero((flaws == 0) & (bounds < self.limit)):
            self.bounds[tuple(sorted((*choice.chosen, int(choice.candidates[place]))))] = float(bounds[place])
        if len(self.bounds) > 4 * self.most:
            self.bounds = dict(self.ranked())
            self.limit = max(self.bounds.values())
        return flaws, bounds

    def ranked(self) -> list[tuple[Sensors, float]]:
        """Return the sets and their bounds, the most promising first."""
        return sorted(self.bounds.items(), key=lambda item: item[::-1])[: self.most]

    def exchange(self, start: Choice, missing: int, steps: float) -> None:
        """From random sets, exchange one sensor at a time for the best other, in about so many steps."""
        rng = np.random.default_rng(0)
        for _ in range(_STARTS):
            chosen, best, idle = rng.permutation(start.candidates)[:missing].tolist(), (np.inf, np.inf), 0
            while idle < missing and steps > 0:
                choice = start.with_all(tuple(chosen[1:]))
                flaws, bounds = self.take(choice)
                place = np.lexsort((bounds, flaws))[0]
                found = flaws[place], bounds[place]
                idle = 0 if (found[0], found[1] * (1 + 1e-9)) < best else idle + 1
                chosen, best, steps = [*chosen[1:], int(choice.candidates[place])], found, steps - missing


def _promising(
    screen: Screen, required: Sensors, count: int, most: int
) -> tuple[list[tuple[Sensors, float]], bool]:
    """Return the `most` sets with the highest bounds on their ceilings, and whether every set was screened."""
    search, missing = _Search(screen, most), count - len(required)
    start = screen.start.with_all(required)
    candidates, frequencies, faults = start.faults.shape
    row = frequencies * (3 * faults + start.loads.shape[2] + start.noise.shape[2] + missing)
    everything = (
        comb(candidates, missing - 1) * _STEP_WORK + comb(candidates + 1, missing) * row <= _MOST_WORK
    )
    if everything:
        for choice in _every_choice(start, missing):
            search.take(choice)
    else:
        search.exchange(start, missing, _EXCHANGE_WORK / (_STEP_WORK + candidates * row))
    return [(sensors, 1 / bound if bound else np.inf) for sensors, bound in search.ranked()], everything


def _read_sensors(model: FaultModel, count: Any, required: Any) -> tuple[int, Sensors]:
    """Check the count, and return it with the sensors that every set must hold."""
    count, labels = arguments.count(count, "count", 1), model.outputs
    if count > len(labels):
        raise ValueError(
            f"count is {count}, but the model has {len(labels)} outputs; give it an output for each candidate sensor"
        )
    needed = set(arguments.indices(required, labels, "required", "output"))
    if len(needed) > count:
        raise ValueError(f"required names {len(needed)} sensors, but count is {count}; count includes them")
    faults = system_of(model).columns(columns_of(model, model.faults))
    # A fault of one sensor is seen by no other.
    alone = ~faults.B.any(axis=0) & (np.count_nonzero(faults.D, axis=0) == 1) & (not faults.derivatives)
    faulty = set(np.flatnonzero(faults.D[:, alone].any(axis=1)).tolist())
    if len(needed | faulty) > count:
        raise InfeasibleDesignError(
            f"a set must see every fault, and only the sensors {[labels[i] for i in sorted(faulty)]} see their own, "
            f"so it needs {len(needed | faulty)} sensors, not {count}; declare sensor faults only on those that are "
            "sure to be fitted, or raise count"
        )
    return count, tuple(sorted(needed | faulty))


def _refuse_hidden_faults(whole: _Sensing) -> None:
    group, obstacles = whole.hidden(), whole.obstacles
    if group:
        reason = obstacles.structural(group) or (
            obstacles.observer and obstacles.in_bands(obstacles.observer, group)
        )
        raise InfeasibleDesignError(f"even with all the candidates, {reason}")


@one_thread()
def place_sensors(
    model: Any,
    bands: Any,
    count: int,
    *,
    required: arguments.Signals = (),
    isolate: bool = False,
    units: str = "rad/s",
    **roles: Any,
) -> Placement:
    """Find the sets of sensors that show a model's faults best.

    A set must see every fault throughout the bands. Sets are ranked by the SNR that no detector with
    ``sensitivity="each"`` can exceed, so the fault that is hardest to see decides.

    Parameters
    ----------
    model : FaultModel, StateSpace or TransferFunction
        The model, with an output and its noise for each candidate sensor, or a system together with the keywords
        of `FaultModel`. Give `fault_sizes` where the faults have different units.
    bands : tuple or list of tuple
        The fault bands.
    count : int
        The number of sensors in a set, with the `required` ones.
    required : str, int or list, optional
        Outputs that every set holds, such as those that are fitted already. So it does any with a fault of its own.
    isolate : bool, optional
        A set must also tell any two faults apart, throughout the bands.
    units : {"rad/s", "Hz", "rad/sample"}, optional
        The units of `bands`.
    **roles
        The keywords of `FaultModel`, where `model` is not one already.

    Returns
    -------
    Placement
        The best sets, ranked. Past some millions of sets they come from a search, and are not proven the best.

    Raises
    ------
    InfeasibleDesignError
        If no set serves.

    Examples
    --------
    >>> A, B = [[-1, 0, 0], [1, -1, 0], [0, 1, -1]], [[1, 0], [0, 0], [0, 1]]
    >>> tanks = ct.ss(A, B, np.eye(3), 0, inputs=["pump", "leak"], outputs=["top", "middle", "bottom"])
    >>> model = fde.FaultModel(tanks, actuator_faults="pump", faults="leak", sensor_noise=0.1)
    >>> fde.place_sensors(model, (0, 1), 2, isolate=True).best
    ('top', 'bottom')
    """
    model, isolate = as_model(model, roles), arguments.flag(isolate, "isolate")
    check_size(model)
    bands = read_bands(bands, system_of(model).time, units)
    if not intervals(bands):
        raise ValueError(
            f"at {describe(bands)} alone every set's SNR ceiling is infinite; give a band with a width, such as "
            "(0, 2 / T) for a constant fault that is to be found in T seconds"
        )
    (count, needed), outputs = _read_sensors(model, count, required), range(len(model.outputs))
    whole = _Sensing(model, tuple(outputs), bands, isolate)
    _refuse_hidden_faults(whole)

    noise, total = design_noise(whole.equations), comb(len(outputs) - len(needed), count - len(needed))
    most = max(
        int(_MOST_MEASURED * min(_SMALL_PLANT / max(system_of(model).nstates, 1), 1) ** 2), 2 * _LISTED
    )
    # A floor on the noise differs from set to set, and the screening knows only that of the whole.
    floored = bool(model.noise) and bool(noise.added.any())
    if total <= (most if floored else _LISTED):
        others = combinations([i for i in outputs if i not in needed], count - len(needed))
        promising, complete = [(tuple(sorted(needed + each)), np.inf) for each in others], True
    else:
        promising, complete = _promising(Screen(model, bands, noise.added, isolate), needed, count, most + 1)
        complete &= not floored

    found: list[tuple[float, Sensors]] = []
    unmeasured = 0.0
    for number, (sensors, bound) in enumerate(promising):
        if number == most or (len(found) >= _LISTED and bound * (1 + _ACCURACY) < found[_LISTED - 1][0]):
            unmeasured = max(unmeasured, bound)
            break
        try:
            sensing = _Sensing(model, sensors, bands, isolate)
            if not sensing.hidden():
                # Sets that tie to rounding come in the model's order, whatever the BLAS.
                found.append((sensing.ceiling(), sensors))
                found.sort(key=lambda each: (-float(f"{each[0]:.8g}"), each[1]))
        except SolverError:
            unmeasured = max(unmeasured, bound)
    proven = complete and unmeasured <= (1 + _ACCURACY) * (found[0][0] if found else 0.0)
    if not found:
        raise InfeasibleDesignError(
            f"no set of {count} of the {len(outputs)} sensors {'' if proven else 'was found that '}sees every fault"
            f"{' and tells them apart' if isolate else ''} at {describe(bands)}, though all of them together do; "
            f"raise count{', or require fewer' if needed else ''}. Each disturbance uses up one sensor"
        )
    best = _Sensing(model, found[0][1], bands, isolate)
    verdict = (
        f"The first is proven the best of the {total:,} sets."
        if proven
        else f"The first is the best that a search found among {total:,} sets, and is not proven the best."
    )
    return Placement(
        tuple(tuple(model.outputs[i] for i in sensors) for _, sensors in found[:_LISTED]),
        tuple(ceiling for ceiling, _ in found[:_LISTED]),
        whole.ceiling(),
        proven,
        (verdict, *noise.notes, *best.obstacles.caveats(best.groups)),
    )
