"""The filter of `diagnosis.nuisance` in C, which takes an unknown start and missing readings out of the innovations.

It takes the same decisions at the same samples. It moves its estimate into the observer's state at once, keeps
the samples that it holds as a triangular factor, and takes its singular values by Jacobi's rotations. These scale
what has been learnt instead of subtracting it, so that single precision serves.
"""

import numpy as np

from ..diagnosis import nuisance
from ..lti.arrays import Array
from ..lti.system import System
from .source import Source

# What stands for "anything" in single precision, in noise deviations. Its rounding must stay below the noise.
_WIDE_IN_SINGLE = 1e6
# Jacobi's method converges in about six sweeps. This many bound the time of a step.
_MOST_SWEEPS = 16

_FUNCTIONS = """
static inline $real ${name}_dot(const $real *a, const $real *b, int size)
{
    $real sum = 0;
    for (int i = 0; i < size; ++i) sum += a[i] * b[i];
    return sum;
}

static inline void ${name}_rotate($real *a, $real *b, int size, $real c, $real s)
{
    for (int i = 0; i < size; ++i) {
        const $real first = a[i];
        a[i] = c * first - s * b[i];
        b[i] = s * first + c * b[i];
    }
}

/* Mix the unknowns until their `effects` are orthogonal. Their `states`, if there are any, are mixed alike. */
static inline void ${name}_orthogonalize($real (*effects)[$long], int size, $real (*states)[$slots], int count)
{
    for (int sweep = 0, turned = 1; turned && sweep < $sweeps; ++sweep) {
        turned = 0;
        for (int a = 0; a < count; ++a) {
            for (int b = a + 1; b < count; ++b) {
                const $real aa = ${name}_dot(effects[a], effects[a], size);
                const $real bb = ${name}_dot(effects[b], effects[b], size);
                const $real ab = ${name}_dot(effects[a], effects[b], size);
                if (aa < $nothing || bb < $nothing || fabs$f(ab) <= $rounding * sqrt$f(aa) * sqrt$f(bb)) continue;
                const $real ratio = (bb - aa) / (2 * ab);
                const $real t = copysign$f(1, ratio) / (fabs$f(ratio) + hypot$f(1, ratio));
                const $real c = 1 / sqrt$f(1 + t * t);
                ${name}_rotate(effects[a], effects[b], size, c, c * t);
                if (states) ${name}_rotate(states[a], states[b], $n, c, c * t);
                turned = 1;
            }
        }
    }
}

/* Scale an error down to the noise along an unknown's effect, whose variance is given. */
static inline void ${name}_whiten($real *error, const $real *effect, int size, $real variance)
{
    const $real root = sqrt$f(1 + variance), share = ${name}_dot(effect, error, size) / (root * (root + 1));
    for (int i = 0; i < size; ++i) error[i] -= share * effect[i];
}

/* Drop the unknowns that repeat others, or that no longer matter. */
static inline void ${name}_forget(${name}_state *state)
{
    int kept = 0;
    for (int a = 0; a < state->unknowns; ++a) {
        for (int i = 0; i < $n; ++i) state->held[a][i] = ${name}_dot(${name}_energy[i], state->factor[a], $n);
    }
    ${name}_orthogonalize(state->held, $n, state->factor, state->unknowns);
    for (int a = 0; a < state->unknowns && kept < $n; ++a) {
        if (!(${name}_dot(state->held[a], state->held[a], $n) > $negligible)) continue;
        for (int i = 0; i < $n; ++i) state->factor[kept][i] = state->factor[a][i];
        ++kept;
    }
    state->unknowns = kept;
}

/* Correct the observer by the samples that are held, and only a little if they look like a fault. */
static inline void ${name}_learn(${name}_state *state)
{
    const int count = state->unknowns;
    $real variance[$most], seen[$most], caution = 1;
    int implausible = 0;
    if (state->samples == 0) return;
    ${name}_orthogonalize(state->held, count, state->factor, count);
    for (int a = 0; a < count; ++a) {
        variance[a] = ${name}_dot(state->held[a], state->held[a], count);
        seen[a] = ${name}_dot(state->held[a], state->errors, count);
        implausible |= fabs$f(seen[a]) > $implausible * sqrt$f(variance[a]) * sqrt$f(1 + variance[a]) + $nothing;
    }
    if (implausible) {
        for (int a = 0; a < count; ++a) ${name}_whiten(state->errors, state->held[a], count, variance[a]);
        const $real misfit = state->unexplained + ${name}_dot(state->errors, state->errors, count);
        caution = $caution / (1 + misfit / ($p * ($real)state->samples));
    }
    for (int a = 0; a < count; ++a) {
        const $real gain = variance[a] > $dominant ? 1 : caution;
        const $real move = gain * seen[a] / (1 + variance[a]), left = (1 - gain) + gain / sqrt$f(1 + variance[a]);
        for (int i = 0; i < $n; ++i) {
            state->carry[i] -= move * state->factor[a][i];
            state->factor[a][i] *= left;
        }
    }
    for (int i = 0; i < $n; ++i) {
        const $real before = state->x[i];
        state->x[i] += state->carry[i];
        state->carry[i] -= state->x[i] - before;
    }
    if (state->excess <= $slack || count > $n) ${name}_forget(state);
    for (int a = 0; a < count; ++a) {
        for (int i = 0; i < $long; ++i) state->held[a][i] = 0;
        state->errors[a] = 0;
    }
    state->excess = state->unexplained = 0;
    state->samples = 0;
}

/* Find each unknown's effect on this sample's innovations, and return the sum of their variances. */
static inline $real ${name}_effects(${name}_state *state)
{
    $real excess = 0;
    for (int a = 0; a < state->unknowns; ++a) {
        for (int i = 0; i < $p; ++i) state->effects[a][i] = ${name}_dot(${name}_system[$n + i], state->factor[a], $n);
        excess += ${name}_dot(state->effects[a], state->effects[a], $p);
    }
    return excess;
}

/* Add this sample's innovations to the triangular factor of those that are held. */
static inline void ${name}_hold(${name}_state *state, const $real *innovations)
{
    for (int i = 0; i < $p; ++i) {
        $real row[$most], error = innovations[i];
        for (int a = 0; a < state->unknowns; ++a) row[a] = state->effects[a][i];
        for (int a = 0; a < state->unknowns; ++a) {
            const $real size = hypot$f(state->held[a][a], row[a]);
            if (size < $nothing) continue;
            const $real c = state->held[a][a] / size, s = -row[a] / size;
            for (int b = a; b < state->unknowns; ++b) ${name}_rotate(&state->held[b][a], &row[b], 1, c, s);
            ${name}_rotate(&state->errors[a], &error, 1, c, s);
        }
        state->unexplained += error * error;
    }
    ++state->samples;
}
"""

_START = """
state->unknowns = $count;
for (int a = 0; a < $count; ++a) {
    for (int i = 0; i < $n; ++i) state->factor[a][i] = ${name}_start[a][i];
}
"""

_BEFORE = """
if (missing || state->excess > $slack || state->samples == $hold) ${name}_learn(state);
$real excess = ${name}_effects(state);
if (state->samples > 0 && state->excess + excess > $slack) {
    ${name}_learn(state);
    excess = ${name}_effects(state);
}
for (int a = 0; a < state->unknowns; ++a) {
    for (int i = 0; i < $n; ++i) next[i] = ${name}_dot(${name}_system[i], state->factor[a], $n);
    for (int i = 0; i < $n; ++i) state->factor[a][i] += next[i];
}
/* The error of each value that is held in place of a reading is one more unknown. */
for (int j = 0; j < $m; ++j) {
    if (!absent[j]) continue;
    const int a = state->unknowns++;
    for (int i = 0; i < $n; ++i) state->factor[a][i] = ${name}_system[i][$n + j] * ${name}_doubts[j];
    for (int i = 0; i < $p; ++i) state->effects[a][i] = ${name}_system[$n + i][$n + j] * ${name}_doubts[j];
    excess += ${name}_dot(state->effects[a], state->effects[a], $p);
}
"""

_AFTER = """
$real *innovations = next + $n;
int lost = 0;
if (state->unknowns > 0) {
    ${name}_hold(state, innovations);
    state->excess += excess;
}
if (excess > $slack) {
    ${name}_orthogonalize(state->effects, $p, 0, state->unknowns);
    for (int a = 0; a < state->unknowns; ++a) {
        const $real variance = ${name}_dot(state->effects[a], state->effects[a], $p);
        ${name}_whiten(innovations, state->effects[a], $p, variance);
        lost += variance > $dominant;
    }
}
"""


def add_nuisance(source: Source, observer: System, start: Array, units: Array) -> tuple[str, str]:
    """Add the filter's state and functions, and return its stages before the observer's and after it.

    `start` is the factor of the unknown start and `units` the unit errors of the signals, for a `WIDE` of 1.
    """
    precision, n, (p, m) = source.precision, observer.nstates, observer.D.shape
    wide, most = _WIDE_IN_SINGLE if precision.short else nuisance.WIDE, n + m
    unknown = nuisance.Nuisance(observer, 0)
    if start.size:
        unknown.doubt(wide * start)
        factor = unknown.estimate[:, :-1]
        source.constant("start", factor.T, "The unknown start, as one state for each unknown.")
        source.init(_START, count=factor.shape[1])
    source.constant(
        "energy", unknown.energy, "The norm of this times a state is all that it adds to the innovations."
    )
    source.constant("doubts", wide * units, "How wrong a value may be that is held in place of a reading.")
    source.field("factor", most, n, remark="the observer's error is a mix of these states")
    source.field("effects", most, max(most, p), remark="theirs on this sample")
    source.field("held", most, max(most, p), remark="theirs on the samples that are not yet learnt from")
    source.field("errors", most, remark="those samples' innovations")
    source.field("unexplained", remark="the energy of the rest of them")
    source.field("excess", remark="the variance that the unknowns add to them")
    source.field("samples", kind="int", remark="their number")
    source.field("unknowns", kind="int")
    numbers = {
        "slack": nuisance.SLACK,
        "negligible": nuisance.NEGLIGIBLE,
        "dominant": nuisance.DOMINANT,
        "implausible": nuisance.IMPLAUSIBLE,
        "caution": nuisance.CAUTION,
        "rounding": 4 * np.finfo(precision.dtype).eps,
        "nothing": 1e-18 if precision.short else 1e-40,
    }
    source.values |= {key: precision.literal(value) for key, value in numbers.items()}
    source.values |= {"hold": nuisance.LONGEST_HOLD, "most": most, "long": max(most, p), "slots": max(n, 1)}
    source.define(_FUNCTIONS, sweeps=_MOST_SWEEPS)
    return _BEFORE, _AFTER


def nuisance_note(observer: System) -> str:
    """Write what the filter costs while it works."""
    n, (p, m) = observer.nstates, observer.D.shape
    usual, most = (n + m) * (n * (n + p) + 2 * p * (n + m)), 3 * 6 * (n + m) ** 2 * (2 * n + m + p) * 2
    return (
        f"While an unknown start or a gap is being learnt, a step takes up to {usual} multiplications more, and at "
        f"times about {most}."
    )
