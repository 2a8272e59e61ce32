"""The established methods that control_fde is measured against.

Each function takes a discrete-time `FaultModel` and returns a `control.StateSpace` whose inputs are the
plant's outputs and then its controls, like a filter of control_fde. None calls the package's design code.
"""

from .inversion import inversion_estimator
from .kalman import kalman_detector, kalman_estimator
from .least_squares import least_squares_estimator
from .luenberger import luenberger_detector
from .plant import band_noise, random_walk
from .systems import respond
from .unknown_input import unknown_input_detector, unknown_input_estimator

__all__ = [
    "band_noise",
    "inversion_estimator",
    "kalman_detector",
    "kalman_estimator",
    "least_squares_estimator",
    "luenberger_detector",
    "random_walk",
    "respond",
    "unknown_input_detector",
    "unknown_input_estimator",
]
