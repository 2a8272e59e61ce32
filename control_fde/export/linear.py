"""The stages of a step that read a sample and filter it, as a `Runner` does."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..lti.arrays import Array
from ..lti.gramian import balancing_maps, projected
from ..lti.system import System
from ..model.fault_model import FaultModel
from ..monitoring.runner import Runner
from .precision import input_deviations, signal_ranges
from .source import Source

_READ = """
$real v[$n + $m], next[$n + $rows];
for (int j = 0; j < $m; ++j) {
    if (!(fabs$f(in[j]) < $largest)$unfilled) {
        for (int i = 0; i < ${name}_NOUTPUTS; ++i) out[i] = ($real)NAN;
        $refuse;
    }
    v[$n + j] = $deviation;
}
"""

_FILL = """
/* A missing signal is held. Once it is back, the state gets what a straight line would have added. */
for (int j = 0; j < $m; ++j) {
    if (!(fabs$f(in[j]) < $largest)) {
        v[$n + j] = state->last[j];
        ++state->missing[j];
        continue;
    }
    if (state->missing[j] > 0) {
        const $real slope = (v[$n + j] - state->last[j]) / ($real)(state->missing[j] + 1);
        for (int i = 0; i < $n; ++i) v[i] = 0;
        for (int k = 1; k <= state->missing[j]; ++k) {
            for (int i = 0; i < $n; ++i) {
                next[i] = ${name}_system[i][$n + j] * slope * ($real)k;
                for (int l = 0; l < $n; ++l) next[i] += ${name}_system[i][l] * v[l];
            }
            for (int i = 0; i < $n; ++i) v[i] += next[i];
        }
        for (int i = 0; i < $n; ++i) state->x[i] += v[i];
    }
    state->last[j] = v[$n + j];
    state->missing[j] = 0;
}
"""

_STEADY = """
if (state->samples == 0) {
    for (int i = 0; i < $n; ++i) {
        for (int j = 0; j < $m; ++j) state->x[i] += ${name}_steady[i][j] * v[$n + j];
    }
}
"""

_ADVANCE = """
for (int i = 0; i < $n; ++i) v[i] = state->x[i];
for (int i = 0; i < $n + $rows; ++i) {
    $real sum = 0;
    for (int j = 0; j < $n + $m; ++j) sum += ${name}_system[i][j] * v[j];
    next[i] = sum;
}
/* What a small change loses beside a large state is carried to the next step. */
for (int i = 0; i < $n; ++i) {
    const $real change = next[i] + state->carry[i];
    state->x[i] = v[i] + change;
    state->carry[i] = change - (state->x[i] - v[i]);
}
"""

_ADVANCE_CLOSELY = """
/* The rounding errors of the constants, the products, the sums and the state are all kept, in `low`. */
$real low[$n + $rows];
for (int i = 0; i < $n; ++i) v[i] = state->x[i];
for (int i = 0; i < $n + $rows; ++i) {
    next[i] = i < $n ? v[i] : 0;
    low[i] = i < $n ? state->carry[i] : 0;
    for (int j = 0; j < $n + $m; ++j) {
        const $real entry = ${name}_system[i][j], product = fma$f(entry, v[j], 0);
        const $real sum = next[i] + product, part = sum - next[i];
        low[i] += (next[i] - (sum - part)) + (product - part) + fma$f(entry, v[j], -product);
        low[i] += ${name}_system_low[i][j] * v[j] + (j < $n ? entry * state->carry[j] : 0);
        next[i] = sum;
    }
}
for (int i = 0; i < $n; ++i) {
    state->x[i] = next[i] + low[i];
    state->carry[i] = low[i] - (state->x[i] - next[i]);
}
for (int i = $n; i < $n + $rows; ++i) next[i] += low[i];
"""

_LEARN = """
if (state->samples < $learning) {
    for (int i = 0; i < $n; ++i) {
        for (int j = 0; j < $residuals; ++j) {
            state->start[i] += ${name}_start_gains[state->samples][i][j] * next[$n + $p + j];
        }
        if (state->samples == $learning - 1) state->x[i] -= state->start[i];
    }
}
"""


def add_deviation(source: Source, levels: Array | None) -> str:
    """Return the expression for in[j] less its operating point, and define what that needs."""
    if levels is None:
        return "in[j]"
    head = source.precision.rounded(levels)
    source.constant(
        "operating_point", [head, levels - head], "The operating point, and what its rounding left."
    )
    return f"(in[j] - {source.name}_operating_point[0][j]) - {source.name}_operating_point[1][j]"


def conditioned(
    system: System, scale: Array, starts: Array, model: FaultModel, levels: Array | None
) -> tuple[System, Array, Array]:
    """Return a filter in states that suit single precision, the map into them, and the range of its signals.

    `scale` brings its outputs to a noise of about 1. The columns of `starts` are states that must be kept although
    no input may reach them.
    """
    deviations = input_deviations(system.scaled(left=scale), model)
    # Balanced with each input in units of its noise, no state is large and no constant has to cancel another.
    B = np.hstack([system.B * np.where(np.isfinite(deviations), deviations, 0), starts])
    units = replace(system, B=B, C=scale @ system.C, D=np.zeros((len(scale), B.shape[1])))
    sizes = units.balancing()
    into, back = balancing_maps(units.rescaled(sizes))
    # Rounding leaves the two short of being inverses, most of all in the weakest states.
    into, back = np.linalg.solve(into @ back, into) / sizes, sizes[:, None] * back
    system = projected(system, into, back)
    return (
        system,
        into,
        signal_ranges(system.scaled(left=scale), deviations, levels, model.outputs + model.controls),
    )


def add_system(source: Source, system: System, outputs: Array, closely: bool = False) -> str:
    """Add a filter's constants and state, for `outputs` times its own. `closely` doubles a short type's precision.

    Return the stage that takes v[$n] and on through the filter, and leaves its outputs in next[$n] and on.
    """
    n, m = system.B.shape
    source.values |= {"n": n, "m": m, "p": len(outputs), "rows": len(outputs)}
    matrix = np.block([[system.shifted, system.B], [outputs @ system.C, outputs @ system.D]])
    source.constant("system", matrix, "[A - I, B; C, D]: the change of the state, and then the outputs.")
    source.multiplications += matrix.size
    source.field("x", n)
    source.field("carry", n)
    if not (closely and source.precision.short):
        return _ADVANCE
    source.constant("system_low", matrix - source.precision.rounded(matrix), "What its rounding left.")
    source.multiplications += 3 * matrix.size
    return _ADVANCE_CLOSELY


def add_filter(
    source: Source, runner: Runner, model: FaultModel, weight: Array, noise: Any, refuse: str, *, learn: bool
) -> Array | None:
    """Add the stages that leave `weight` times the output in next[$n] and on. Return the range of a short type.

    `noise` is the size of each weighted output's noise. A start other than rest needs the caller to count
    state->samples. `refuse` is the statement that ends the step for a sample that cannot be used.
    """
    system, start = runner.system, runner.start
    gains = start.gains if learn else start.gains[:0]
    ranges = None
    if source.precision.short:
        scale = weight / np.reshape(noise, (-1, 1))
        starts = np.hstack([system.B[:, :0], *(gains @ np.linalg.pinv(scale))])
        system, into, ranges = conditioned(system, scale, starts, model, runner.offset)
        gains = into @ gains

    n, m = system.B.shape
    advance = add_system(source, system, np.vstack([weight, np.eye(len(system.C))]) if len(gains) else weight)
    source.values["p"] = len(weight)

    unfilled = ""
    if runner.max_gap:
        first = " || state->samples == 0" if start.needs_first_sample else ""
        unfilled = f" && (state->missing[j] >= {runner.max_gap}{first})"
    source.step(_READ, unfilled=unfilled, refuse=refuse, deviation=add_deviation(source, runner.offset))
    if runner.max_gap:
        source.field("last", m, remark="each signal's last reading")
        source.field("missing", m, kind="int", remark="the samples since then")
        source.step(_FILL)
    if start.steady is not None and n:
        steady = -np.linalg.solve(system.shifted, system.B)
        source.constant("steady", steady, "The state at which a constant input holds the filter.")
        source.step(_STEADY)
    source.step(advance)
    if len(gains):
        source.constant("start_gains", gains, "From each of the first outputs to the error of the start.")
        source.field("start", n, remark="that error")
        source.step(_LEARN, learning=len(gains), residuals=len(system.C))
    return ranges
