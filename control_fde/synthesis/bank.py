"""The design of a bank of detectors, each blind to the faults that its signature leaves out."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import scipy.linalg as sl

from ..analysis.performance import weakest
from ..errors import DesignError, InfeasibleDesignError
from ..lti.arrays import RANK_TOLERANCE, Array
from ..lti.system import System
from ..model.fault_model import FaultModel
from ..threads import one_thread
from .design import Design, with_bounds
from .detector import design_detector
from .progress import progress_bar
from .selection import choose_signatures
from .settings import Settings
from .setup import Setup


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
        for earlier in np.flatnonzero((rows[:index] == row).all(axis=1)):
            raise ValueError(f"row {index} of signatures repeats row {earlier}; remove one of them")
    return rows.astype(bool)


def _setup(model: FaultModel, settings: Settings, row: Array) -> Setup:
    return Setup(model, settings, list(compress(model.faults, row)), True, "", RANK_TOLERANCE)


def _default_signatures(model: FaultModel, settings: Settings) -> Array:
    # What can be isolated depends on the plant and the bands, and not on the structure or its order.
    settings = replace(settings, structure="observer", order=None, poles=None)

    def feasible(row: Array) -> bool:
        try:
            _setup(model, settings, row)
        except DesignError:
            return False
        return True

    return choose_signatures(_setup(model, settings, np.ones(len(model.faults), dtype=bool)), feasible)


@one_thread()
def design_bank(model: FaultModel, settings: Settings, signatures: Any) -> tuple[Array, list[Design]]:
    """Return the signatures, by default chosen here, and one detector with one residual for each row."""
    given = signatures is not None
    rows = read_signatures(signatures, model.faults) if given else _default_signatures(model, settings)

    def named(error: DesignError, index: int) -> DesignError:
        row = f"row {index} of {'signatures' if given else 'the bank'}, {rows[index].astype(int).tolist()},"
        if isinstance(error, InfeasibleDesignError):
            hint = ". achievable_signatures lists the rows that exist" if given else ""
            return InfeasibleDesignError(f"{row} cannot be achieved: {error}{hint}")
        return type(error)(f"{row} could not be designed: {error}")

    # Refuse a bad row before any time goes into the good ones.
    for index, row in enumerate(rows):
        try:
            _setup(model, settings, row)
        except InfeasibleDesignError as error:
            raise named(error, index) from None
        except (DesignError, np.linalg.LinAlgError):
            continue  # the design itself tries other tolerances
    designs, quiet = [], replace(settings, progress=False)
    with progress_bar(settings.progress, f"Designing a bank of {len(rows)} detectors") as tick:
        for index, row in enumerate(rows):
            seen = list(compress(model.faults, row))
            try:
                designs.append(design_detector(model, quiet, 1, True, seen))
            except DesignError as error:
                raise named(error, index) from None
            tick()
    return rows, designs


def _stacked(systems: list[System]) -> System:
    """Return the systems side by side on the same inputs. One with fewer inputs ignores the last."""
    inputs = max(system.D.shape[1] for system in systems)
    A, B, C, D = zip(*(s.scaled(right=np.eye(s.D.shape[1], inputs)).matrices for s in systems), strict=True)
    return System(sl.block_diag(*A), np.vstack(B), sl.block_diag(*C), np.vstack(D), systems[0].time)


def joined(designs: list[Design]) -> Design:
    """Return the members as one design, whose figures are those of its weakest member."""
    # A member that needed a floor on the sensors' noise has the longest list of noise inputs.
    noisiest = max(designs, key=lambda design: design.noise.D.shape[1])
    whole = replace(
        noisiest,
        filter=_stacked([design.filter for design in designs]),
        faults=_stacked([design.faults for design in designs]),
        noise=_stacked([design.noise for design in designs]),
        disturbances=_stacked([design.disturbances for design in designs]),
        performance=weakest([design.performance for design in designs]),
        method=", ".join(dict.fromkeys(design.method for design in designs)),
        poles=np.concatenate([design.poles for design in designs]),
        history=(),
    )
    low, high = np.min([design.bounds for design in designs], axis=0).tolist()
    ceiling = min(design.performance.snr_ceiling or np.inf for design in designs)
    return with_bounds(whole, low, high, snr_ceiling=ceiling)
