"""The decoupled Kalman innovations of a model, which hold all that its sensors tell of its faults."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array, nonzero
from ..lti.bands import Bands
from ..lti.gramian import real_gramian_factor
from ..lti.norms import extreme_gain
from ..lti.system import System
from ..model.fault_model import FaultModel
from ..structure.noise import design_noise
from ..structure.observer import any_observer
from ..structure.reduction import Equations

# Without bands, the faults are taken to reach to about this frequency, in rad/sample.
_USUAL_TOP = 0.2


@dataclass(frozen=True, eq=False)
class Innovations:
    """Signals that ignore a model's controls and disturbances, and are no larger than unit white noise.

    They are white, but for a notch at the frequency of each mode that was too slow to wait for.
    """

    #: From the outputs and the controls, less `offset`.
    observer: System
    offset: Array
    #: For each of those signals, the error in one sample that adds a variance of 1 to the innovations.
    units: Array
    #: From the faults.
    faults: System
    notes: tuple[str, ...]

    @property
    def errors(self) -> System:
        """From the errors of the readings, in their `units`."""
        return self.observer.scaled(right=np.diag(self.units))


def top_frequency(bands: Sequence[Bands | None], period: float) -> float:
    """Return the highest frequency of the faults, in rad/s."""
    return max(own[-1][1] if own else _USUAL_TOP / period for own in bands) or _USUAL_TOP / period


def levels_of(model: FaultModel) -> Array:
    """Return the outputs and then the controls at the model's operating point."""
    return np.array(
        [(model.operating_point or {}).get(label, 0.0) for label in model.outputs + model.controls]
    )


def innovations_of(equations: Equations, rate: float) -> Innovations:
    """Return the innovations of an observer whose poles decay at `rate` or faster, where they can."""
    noise = design_noise(equations)
    structure = any_observer(equations, noise, rate)
    source = structure.source
    if not structure.white:
        peak = extreme_gain(
            source.scaled(right=structure.noise), ((0.0, source.time.nyquist),), largest=True
        )[0]
        source = source.scaled(left=np.eye(len(source.C)) / max(peak, 1))
    observer = source.columns(equations.known)
    energy = real_gramian_factor(observer.transposed()).T @ observer.B if observer.nstates else observer.B
    gains = np.linalg.norm(np.vstack([energy, observer.D]), axis=0)
    # Of a signal that the innovations ignore only rounding is left, and its loss must not count as one of theirs.
    relative = gains * equations.column_units[equations.known]
    gains[relative <= 1e-12 * relative.max()] = 0
    return Innovations(
        observer.scaled(right=np.diag(np.sign(gains))),
        levels_of(equations.model),
        1 / nonzero(gains),
        source.columns(equations.columns(equations.model.faults)),
        noise.notes,
    )
