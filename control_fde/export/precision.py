"""The two floating-point types of C, and the range of signals that the shorter one can carry."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import choice
from ..logs.reader import LARGEST_SAMPLE
from ..lti.arrays import Array, nonzero
from ..lti.gramian import real_gramian_factor
from ..lti.system import System
from ..model.fault_model import FaultModel, columns_of, system_of

#: A float resolves a level of this many deviations of its noise to about a tenth of one.
LARGEST_LEVEL = 1e6
#: The stated range of the signals is that in which rounding stays below this share of the noise.
ROUNDING_SHARE = 0.1
# A range of fewer deviations of the noise than this is of no use.
_LEAST_RANGE = 100


@dataclass(frozen=True)
class Precision:
    """A floating-point type of C."""

    name: str
    #: Ends its literals, and the names of its functions in math.h.
    suffix: str
    dtype: Any
    #: A sample of this size or more counts as no reading.
    largest: float

    @property
    def short(self) -> bool:
        """Whether rounding can matter beside the noise."""
        return self.dtype is np.float32

    def rounded(self, values: Any) -> Array:
        """Return the values as C holds them. One that would underflow is zero."""
        values, limits = np.asarray(values, dtype=float), np.finfo(self.dtype)
        if not np.isfinite(values).all():
            raise ValueError("the filter's matrices hold NaN or infinite entries; design it again")
        if np.abs(values).max(initial=0) > float(limits.max):
            raise ValueError(
                f"precision={self.name!r} cannot hold the constant {np.abs(values).max():.3g}; use "
                "precision='double', or units in which the signals and the threshold are nearer to 1"
            )
        return np.where(np.abs(values) < float(limits.tiny), 0, values).astype(self.dtype)

    def literal(self, value: float) -> str:
        """Return a number as C source, with every digit that the type holds."""
        return self._entries(self.rounded([value]))

    def constant(self, name: str, values: Any, remark: str = "") -> str:
        """Return the definition of an array with at least one entry, under a remark."""
        values = self.rounded(values)
        shape = "".join(f"[{size}]" for size in values.shape)
        definition = f"static const {self.name} {name}{shape} = {self._braced(values, '')};"
        return f"/* {remark} */\n{definition}" if remark else definition

    def _entries(self, values: Array) -> str:
        # NumPy's `str` obeys the user's print options, and Python's `repr` of a float32 has needless digits.
        digits = (np.format_float_scientific(value, trim="0") for value in values)
        return ", ".join(text.removesuffix("e+00") + self.suffix for text in digits)

    def _braced(self, values: Array, indent: str) -> str:
        inner = indent + "    "
        if values.ndim > 1:
            return "{\n" + ",\n".join(inner + self._braced(row, inner) for row in values) + f"\n{indent}}}"
        return (
            "{"
            + textwrap.fill(self._entries(values), 96, subsequent_indent=inner, break_on_hyphens=False)
            + "}"
        )


_PRECISIONS = {
    "double": Precision("double", "", np.float64, LARGEST_SAMPLE),
    "float": Precision("float", "f", np.float32, 1e18),
}


def read_precision(precision: Any) -> Precision:
    """Return the type that the `precision` argument names."""
    return _PRECISIONS[choice(precision, "precision", list(_PRECISIONS))]


def input_deviations(system: System, model: FaultModel) -> Array:
    """Return the size of the noise on each input of a filter of the model, whose outputs have a noise of about 1.

    That is the white noise that would do as much as the true noise does, or a sensor's own if that is less.
    """
    gains = np.linalg.norm(
        np.vstack([real_gramian_factor(system.transposed()).T @ system.B, system.D]), axis=0
    )
    deviations = np.where(gains > 0, 1 / nonzero(gains), np.inf)
    own = np.linalg.norm(system_of(model).D[:, columns_of(model, model.noise)], axis=1)
    deviations[: len(own)] = np.minimum(deviations[: len(own)], np.where(own > 0, own, np.inf))
    return deviations


def signal_ranges(system: System, deviations: Array, levels: Array | None, labels: Sequence[str]) -> Array:
    """Return how far each signal may move from its level in single precision, and refuse where that is no way.

    The filter's outputs have a noise of about 1. Each product is rounded in proportion to its size, and the errors
    reach the outputs as a sinusoid at the signal's frequency, or else as white noise.
    """
    levels = np.zeros(len(labels)) if levels is None else np.abs(levels)
    worst = int(np.argmax(levels / deviations))
    if levels[worst] > LARGEST_LEVEL * deviations[worst]:
        raise ValueError(
            f"precision='float' cannot resolve the noise of {labels[worst]!r}, since its operating point, "
            f"{levels[worst]:.6g}, is {levels[worst] / deviations[worst]:.2g} deviations of it and the limit is "
            f"{LARGEST_LEVEL:.0e}; use precision='double', or subtract the operating point before the conversion "
            "to float and leave it out of the model"
        )
    angles = np.concatenate([[0], np.geomspace(1e-5, np.pi, 60), np.abs(np.angle(system.poles))])
    omega = np.unique(angles) / system.time.period
    states = np.abs(system.state_response(omega)) ** 2
    seen = np.sum(np.abs(system.transposed().state_response(omega)) ** 2, axis=2)
    seen = np.maximum(seen, np.sum(real_gramian_factor(system.transposed()) ** 2, axis=1))
    through_states = np.einsum("wk,wki->wi", seen, system.shifted**2 @ states + system.B**2)
    direct = np.sum(system.C**2 @ states + system.D**2, axis=1)
    errors = float(np.finfo(np.float32).eps) * np.sqrt((through_states + direct).max(axis=0))
    ranges = np.minimum(ROUNDING_SHARE / np.maximum(errors, 1e-300), _PRECISIONS["float"].largest)
    narrow = np.flatnonzero(np.isfinite(deviations) & (ranges < np.minimum(_LEAST_RANGE * deviations, 1e17)))
    if len(narrow):
        raise ValueError(
            f"precision='float' cannot carry this filter: its rounding would show once {labels[narrow[0]]!r} moves "
            f"by {ranges[narrow[0]]:.2g}; use precision='double'"
        )
    return ranges
