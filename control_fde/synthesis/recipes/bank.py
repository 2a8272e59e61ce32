"""The design of a bank of detectors, each blind to the faults that its signature leaves out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ...analysis.performance import weakest
from ...errors import DesignError, InfeasibleDesignError, SolverError
from ...lti.arrays import RANK_TOLERANCE, Array
from ...lti.system import System
from ...lti.truncation import stacked
from ...model.fault_model import FaultModel
from ...structure.signatures import Patterns
from ...threads import one_thread
from ..methods.name import joined_names
from ..problem import Problem
from ..progress import progress_bar
from ..result import Design, attempt, relative_gap
from ..search.signatures import choose_signatures
from ..settings import Settings
from .detector import check_detector, solve_detector


def read_signatures(signatures: Any, faults: tuple[str, ...]) -> Array:
    """Return the user's signatures as a Boolean matrix."""
    form = (
        f"signatures must be a matrix with one row for each member and one column for each of the {len(faults)} "
        f"faults, {list(faults)}"
    )
    try:
        rows = np.array(signatures, ndmin=2)
    except ValueError:
        raise ValueError(f"{form}, but its rows differ in length") from None
    if rows.dtype.kind not in "biuf":
        raise TypeError(f"{form}, holding 0 and 1, not {signatures!r}")
    if rows.ndim != 2 or rows.shape[1] != len(faults) or len(rows) == 0:
        raise ValueError(f"{form}, but has shape {np.shape(signatures)}")
    for index, row in enumerate(rows):
        if not np.isin(row, (0, 1)).all():
            raise ValueError(
                f"row {index} of signatures is {row.tolist()}; use 1 for a fault to see and 0 for one to ignore"
            )
        if not row.any():
            raise ValueError(f"row {index} of signatures sees no fault; mark one with a 1, or remove the row")
        same = np.flatnonzero((rows[:index] == row).all(axis=1))
        if same.size:
            raise ValueError(f"row {index} of signatures repeats row {same[0]}; remove one of them")
    return rows.astype(bool)


class Bank:
    """The members that a model's bank could have. The problem of each row is posed once."""

    def __init__(self, model: FaultModel, settings: Settings) -> None:
        self._model, self._settings = model, settings
        self._posed: dict[tuple[bytes, float], Problem | DesignError] = {}

    def _problem(self, row: Array, tolerance: float = RANK_TOLERANCE) -> Problem:
        key, faults = (row.tobytes(), tolerance), list(compress(self._model.faults, row))
        if key not in self._posed:
            try:
                self._posed[key] = Problem(self._model, self._settings, faults, True, "", tolerance)
            except DesignError as error:
                self._posed[key] = error
        if isinstance(posed := self._posed[key], DesignError):
            raise posed
        return posed

    def _feasible(self, row: Array) -> bool:
        try:
            self._problem(row)
        except DesignError:
            return False
        return True

    @one_thread()
    def default_signatures(self) -> Array:
        """Return rows that tell the faults apart. They depend on the plant and the bands, not on the structure."""
        whole = self._problem(np.ones(len(self._model.faults), dtype=bool))
        patterns = Patterns(whole.equations, whole.decoupled)
        return choose_signatures(patterns, whole.whitened_faults, whole.bands, self._feasible)

    @one_thread()
    def design(self, rows: Array, given: bool) -> list[Design]:
        """Return one detector with one residual for each row. The rows are the user's if they are `given`."""
        # Refuse a bad row before any time goes into the good ones.
        for index, row in enumerate(rows):
            check_detector(self._model, self._settings, [1] * int(row.sum()), 1)
            # Where only rounding is at fault, the design itself tries other tolerances.
            with _naming(index, row, given), suppress(SolverError, np.linalg.LinAlgError):
                _ = self._problem(row).orders
        designs = []
        with progress_bar(self._settings.progress, f"Designing a bank of {len(rows)} detectors") as tick:
            for index, row in enumerate(rows):
                with _naming(index, row, given):
                    designs.append(attempt(partial(self._member, row)))
                tick()
        return designs

    def _member(self, row: Array, tolerance: float) -> Design:
        return solve_detector(self._problem(row, tolerance), 1, lambda: None)


@contextmanager
def _naming(index: int, row: Array, given: bool) -> Iterator[None]:
    """Say which row an error is about."""
    name = f"row {index} of {'signatures' if given else 'the bank'}, {row.astype(int).tolist()},"
    try:
        yield
    except InfeasibleDesignError as error:
        hint = ". achievable_signatures lists the rows that exist" if given else ""
        raise InfeasibleDesignError(f"{name} cannot be achieved: {error}{hint}") from None
    except DesignError as error:
        raise type(error)(f"{name} could not be designed: {error}") from None


def _stacked(systems: list[System]) -> System:
    """Return the systems side by side on the same inputs. One with fewer inputs ignores the last."""
    inputs = max(system.D.shape[1] for system in systems)
    return stacked([system.scaled(right=np.eye(system.D.shape[1], inputs)) for system in systems])


def joined(designs: list[Design]) -> Design:
    """Return the members as one design, whose figures are those of its weakest member."""
    # A member that needed a floor on the sensors' noise has the longest list of noise inputs.
    noisiest = max(designs, key=lambda design: design.noise.D.shape[1])
    low, high = np.min([design.bounds for design in designs], axis=0).tolist()
    ceiling = min(design.performance.snr_ceiling or np.inf for design in designs)
    performance = weakest([design.performance for design in designs])
    return replace(
        noisiest,
        filter=_stacked([design.filter for design in designs]),
        faults=_stacked([design.faults for design in designs]),
        noise=_stacked([design.noise for design in designs]),
        disturbances=_stacked([design.disturbances for design in designs]),
        performance=replace(performance, gap=relative_gap(low, high), snr_ceiling=ceiling),
        bounds=(low, high),
        method=joined_names([design.method for design in designs]),
        poles=np.concatenate([design.poles for design in designs]),
        history=(),
    )
