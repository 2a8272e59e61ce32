"""A C99 header that allocates nothing, put together from the stages of its step."""

import math
import textwrap
from collections.abc import Sequence
from string import Template
from typing import Any

import numpy as np

from ..lti.arrays import Array
from .precision import ROUNDING_SHARE, Precision
from .syntax import comment, identifier, quoted

_HEADER = """\
$comment
#ifndef ${name}_INCLUDED
#define ${name}_INCLUDED

#include <math.h>

enum { ${name}_NINPUTS = $inputs, ${name}_NOUTPUTS = $outputs };

typedef struct {
$fields
} ${name}_state;

$definitions

static inline void ${name}_init(${name}_state *state)
{
$init
}

static inline $returns ${name}_step(${name}_state *state, const $real *in, $real *out)
{
$step
}

#endif
"""

# The most bytes that each type takes on any usual target.
_BYTES = {"long long": 8, "double": 8, "float": 4, "int": 4}


class Source:
    """Collects the state, the constants and the code of a header, and counts their size.

    Code is a template in which $name is the header's name, $real its floating-point type, and $f the suffix of that
    type's literals and functions. `values` holds any others.
    """

    def __init__(self, name: str, precision: Precision) -> None:
        self.name, self.precision = identifier(name), precision
        self.values: dict[str, Any] = {"name": self.name, "real": precision.name, "f": precision.suffix}
        self.values["largest"] = precision.literal(precision.largest)
        self.constant_bytes = self.multiplications = 0
        self._fields: list[tuple[str, str, tuple[int, ...], str]] = []
        self._definitions: list[str] = []
        self._init: list[str] = []
        self._step: list[str] = []

    def field(self, label: str, *shape: int, kind: str = "", remark: str = "") -> None:
        """Add a number or an array to the state, which starts at zero. Its type is by default the header's."""
        self._fields.append(
            (kind or self.precision.name, label, tuple(max(size, 1) for size in shape), remark)
        )

    def constant(self, label: str, values: Any, remark: str = "") -> None:
        """Define the array `<name>_<label>`. C has no empty arrays, so an empty axis gets one zero."""
        values = np.asarray(values, dtype=float)
        values = np.pad(values, [(0, int(size == 0)) for size in values.shape])
        self._definitions.append(self.precision.constant(f"{self.name}_{label}", values, remark))
        self.constant_bytes += values.size * _BYTES[self.precision.name]

    def integers(self, label: str, values: Any, kind: str, remark: str) -> None:
        """Define the array `<name>_<label>` of whole numbers."""
        entries = textwrap.fill(", ".join(str(int(value)) for value in values), 96, subsequent_indent="    ")
        self.define(f"/* {remark} */\nstatic const {kind} ${{name}}_{label}[{len(values)}] = {{{entries}}};")
        self.constant_bytes += len(values) * _BYTES[kind]

    def define(self, code: str, **values: Any) -> None:
        """Add code before the two functions."""
        self._definitions.append(self._filled(code, values))

    def init(self, code: str, **values: Any) -> None:
        """Add code to the function that starts the state, after it has been zeroed."""
        self._init.append(self._filled(code, values))

    def step(self, code: str, **values: Any) -> None:
        """Add a stage to the step."""
        self._step.append(self._filled(code, values))

    def _filled(self, code: str, values: dict[str, Any]) -> str:
        return Template(code).substitute(self.values, **values).strip("\n")

    @property
    def state_bytes(self) -> int:
        """The size of the state, whose fields go from the widest to the narrowest."""
        sizes = [(_BYTES[kind], math.prod(shape)) for kind, _, shape, _ in self._fields]
        widest = max(size for size, _ in sizes)
        return widest * math.ceil(sum(size * count for size, count in sizes) / widest)

    def render(self, notes: list[str], returns: str, inputs: int, outputs: int) -> str:
        """Return the header, which opens with the notes and its size."""
        fields, zeroing = [], []
        for kind, label, shape, remark in sorted(self._fields, key=lambda field: -_BYTES[field[0]]):
            sizes = "".join(f"[{size}]" for size in shape)
            fields.append(f"{kind} {label}{sizes};" + (f" /* {remark} */" if remark else ""))
            axes = list(zip("ijk", shape, strict=False))
            loops = "".join(f"for (long {i} = 0; {i} < {size}; ++{i}) " for i, size in axes)
            zeroing.append(f"{loops}state->{label}{''.join(f'[{i}]' for i, _ in axes)} = 0;")
        return Template(_HEADER).substitute(
            self.values,
            comment=comment(
                [*notes, "", size_note(self.state_bytes, self.constant_bytes, self.multiplications)]
            ),
            inputs=inputs,
            outputs=outputs,
            returns=returns,
            fields=textwrap.indent("\n".join(fields), "    "),
            definitions="\n\n".join(self._definitions),
            init=textwrap.indent("\n".join([*zeroing, *self._init]), "    "),
            step=textwrap.indent("\n\n".join(self._step), "    "),
        )


def size_note(state: int, constants: int, multiplications: int) -> str:
    """Write what a header costs."""
    return (
        f"Size: {state} bytes of state, {constants} bytes of constants, and about {multiplications} multiplications "
        "a step. Nothing is allocated."
    )


def usage_notes(
    name: str,
    dt: Any,
    inputs: Sequence[str],
    outputs: Sequence[str],
    levels: Array | None,
    ranges: Array | None,
    share: float = ROUNDING_SHARE,
) -> list[str]:
    """Write how to call a header: its period, its signals, their levels, and their range for a `share` of rounding."""
    period = "once per sample" if dt is True else f"every {dt:.12g} s"
    notes = [
        f"Call {name}_init once, and then {name}_step {period}. Do not compile with -ffast-math, which "
        "removes the check for NaN and the correction of rounding errors.",
        "",
    ]
    for i, label in enumerate(inputs):
        level = "" if levels is None else f", operating point {levels[i]:.12g}"
        notes.append(
            f"    in[{i}]  {quoted(label)}{level}"
            + ("" if ranges is None else f", range +/- {ranges[i]:.2g}")
        )
    notes += [*(f"    out[{i}] {quoted(label)}" for i, label in enumerate(outputs)), ""]
    text = (
        "" if levels is None else "The inputs are in absolute units: the step subtracts the operating point. "
    )
    if ranges is None:
        return [
            *notes,
            text + "The range of the signals is +/- 1e100, and the rounding is that of Python.",
        ]
    text += (
        f"In single precision, a signal within its range of {'zero' if levels is None else 'that point'} adds "
        f"rounding errors of less than {share:.0%} of the noise to the filtered signals. They grow in proportion."
    )
    return [*notes, text]
