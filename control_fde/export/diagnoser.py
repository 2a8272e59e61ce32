"""A diagnoser as a C99 header: its observer, what it learns of starts and gaps, its alarm and its probabilities."""

import numpy as np

from ..diagnosis.alarm import MOST_EVIDENCE, MOST_FALL, Alarm
from ..diagnosis.ending import ENOUGH_RATE, MOST_SHORTFALL, RATE_SHARE
from ..diagnosis.nuisance import WIDE
from ..diagnosis.source import LinearSource
from ..diagnosis.stream import NO_VALUE, Stream
from ..model.fault_model import FaultModel
from .linear import add_deviation, add_system, conditioned
from .nuisance import add_nuisance, nuisance_note
from .precision import ROUNDING_SHARE, read_precision
from .source import Source, usage_notes

# The slow hypotheses would find a bias of a tenth of the noise, so the stated range is that of a smaller one.
_ROUNDING_SHARE = 0.01

_READ = """
$real v[$n + $m], next[$n + $p];
int absent[$m], missing = 0;
for (int j = 0; j < $m; ++j) {
    absent[j] = !(fabs$f(in[j]) <= ${name}_limits[j]) || in[j] == $no_value;
    if (absent[j]) missing = 1;
    else state->last[j] = $deviation;
    v[$n + j] = state->last[j];
}
"""

_WEIGH = """
/* A fault has ended once the evidence falls short of the rate at which it came during the alarm. */
static inline int ${name}_has_ended(${name}_state *state, $real gain)
{
    state->age += 1;
    state->rate += (gain - state->rate) / state->age;
    state->shortfall = fmax$f(state->shortfall + fmin$f($rate_share * state->rate, $enough_rate) - gain, 0);
    return state->shortfall > $most_shortfall;
}

/* Add a sample's evidence to the odds of each hypothesis, and decide on the alarm. */
static inline void ${name}_weigh(${name}_state *state, const $real *innovations)
{
    const $real *entry = ${name}_hypotheses;
    $real *x = state->predictors, before = 0, after = 0, total = 0;
    for (int h = 0; h < $count; ++h) {
        const int order = ${name}_orders[h], width = ${name}_widths[h];
        $real v[$size], next[$size], evidence = -${name}_penalties[h];
        for (int i = 0; i < order; ++i) v[i] = x[i];
        for (int i = 0; i < width; ++i, entry += $p) v[order + i] = ${name}_dot(entry, innovations, $p);
        for (int i = 0; i < order + width; ++i, entry += order + width) {
            next[i] = ${name}_dot(entry, v, order + width);
            if (i < order) x[i] += next[i];
            else evidence += (v[i] - next[i]) * (v[i] + next[i]) / 2;
        }
        x += order;
        state->evidence[h] = evidence;
        if (!state->on) state->uncapped[h] = state->odds[h];
        evidence = evidence > $most_for ? $most_for : evidence < $most_against ? $most_against : evidence;
        before += ${name}_weights[h] * (1 + state->odds[h]);
        state->odds[h] = (1 + state->odds[h]) * exp$f(evidence);
        after += ${name}_weights[h] * state->odds[h];
        if (!(state->odds[h] < ${name}_caps[h])) state->odds[h] = ${name}_caps[h];
        total += ${name}_weights[h] * state->odds[h];
    }
    state->statistic = fmax$f(log$f(total), state->statistic - $most_fall);
    if (state->on != (state->statistic > (state->on ? $release : ${name}_threshold))) state->on = !state->on;
    else if (!state->on || !${name}_has_ended(state, log$f(after / before))) return;
    else for (int h = 0; h < $count; ++h) state->odds[h] = 0;
    state->rate = state->age = state->shortfall = 0;
}

/* During an alarm, follow the logarithms of the odds without their caps, less a level that they share. */
static inline void ${name}_name_fault(${name}_state *state, int was_on)
{
    $real highest = $lowest, total = 0;
    if (!was_on) state->level = 0;
    for (int h = 0; h < $count; ++h) {
        if (${name}_faults[h] < 0) continue;
        const $real own = state->uncapped[h], least = -state->level;
        const $real before = was_on ? (own > least ? own : least) + log1p$f(exp$f(-fabs$f(own - least))) : log1p$f(own);
        state->uncapped[h] = before + state->evidence[h];
        if (state->uncapped[h] > highest) highest = state->uncapped[h];
    }
    state->level += highest;
    for (int j = 0; j < $faults; ++j) state->probabilities[j] = 0;
    for (int h = 0; h < $count; ++h) {
        if (${name}_faults[h] < 0) continue;
        state->uncapped[h] -= highest;
        state->probabilities[${name}_faults[h]] += ${name}_weights[h] * exp$f(state->uncapped[h]);
    }
    for (int j = 0; j < $faults; ++j) total += state->probabilities[j];
    for (int j = 0; j < $faults; ++j) state->probabilities[j] /= total;
}
"""

_CLIP = """
for (int i = 0; i < $p; ++i) {
    if (fabs$f(innovations[i]) > ${name}_clips[i]) innovations[i] = copysign$f(${name}_clips[i], innovations[i]);
}
"""

_DECIDE = """
/* A sample that has lost all its directions to the unknowns is passed over. */
if (lost < $p) {
    const int was_on = state->on;
    ${name}_weigh(state, innovations);
    if (state->on) ${name}_name_fault(state, was_on);
}
out[0] = state->statistic;
for (int j = 0; j < $faults; ++j) out[1 + j] = state->on ? state->probabilities[j] : 0;
return state->on;
"""


def diagnoser_header(
    stream: Stream, model: FaultModel, name: str, precision: str = "double", guarantee: str = ""
) -> str:
    """Return the header of a diagnoser, which starts as it does after `reset`."""
    source, linear = Source(name, read_precision(precision)), _linear(stream)
    observer, labels, ranges = linear.observer, model.outputs + model.controls, None
    start = linear.nuisance.any_state / WIDE if linear.unknown_start else np.zeros((observer.nstates, 0))
    levels = linear.offset if linear.offset.any() else None
    if source.precision.short:
        observer, into, ranges = conditioned(observer, np.eye(len(observer.C)), start, model, levels)
        start, ranges = into @ start, ranges * _ROUNDING_SHARE / ROUNDING_SHARE
    # The slow hypotheses would add up the bias of a rounded observer.
    advance = add_system(source, observer, np.eye(len(observer.C)), closely=True)
    source.field("last", len(labels), remark="each signal's last reading")
    source.constant(
        "limits", np.minimum(stream.limits, source.precision.largest), "Beyond these a reading is missing."
    )
    source.step(_READ, no_value=source.precision.literal(NO_VALUE), deviation=add_deviation(source, levels))
    before, after = add_nuisance(source, observer, start, linear.units)
    for stage in (before, advance, after):
        source.step(stage)
    _add_alarm(source, stream.alarm, len(model.faults))

    outputs = ["statistic", *(f"probability_{fault}" for fault in model.faults)]
    notes = [
        f"{name}: a fault diagnoser, generated by control_fde.",
        "",
        *usage_notes(name, model.dt, labels, outputs, levels, ranges, _ROUNDING_SHARE),
        "",
        f"{name}_step returns 1 while the alarm is on, and 0 otherwise. The probabilities are 0 without an alarm. "
        "They weigh the declared faults against each other, and do not test whether any of them fits. A NaN, an "
        "infinite value or -9999 is a missing reading, which the diagnoser runs through: call it at every period.",
        "",
        guarantee,
        "",
        nuisance_note(observer),
    ]
    return source.render(notes, "int", len(labels), len(outputs))


def _linear(stream: Stream) -> LinearSource:
    if type(stream.source) is not LinearSource:
        raise ValueError(
            "the C cannot carry a nonlinear model, whose equations are Python functions; export the diagnoser of its "
            "linearisation, from control.linearize, which holds near the operating point"
        )
    if stream.source.variants:
        raise ValueError(
            "the C cannot carry variants; record the plant while it is healthy, and export a diagnoser that has that "
            "log as its calibration instead"
        )
    return stream.source


def _add_alarm(source: Source, alarm: Alarm, faults: int) -> None:
    hypotheses, literal = alarm.hypotheses, source.precision.literal
    orders, widths = np.array([(len(each.A), len(each.D)) for each in hypotheses]).T
    entries = np.concatenate(
        [
            np.append(each.directions, np.block([[each.A - np.eye(len(each.A)), each.B], [each.C, each.D]]))
            for each in hypotheses
        ]
    )
    source.define("static const $real ${name}_threshold = $level;", level=literal(alarm.threshold))
    source.constant(
        "hypotheses", entries, "For each hypothesis, its directions and its predictor [A - I, B; C, D]."
    )
    source.integers("orders", orders, "int", "The states of each predictor.")
    source.integers("widths", widths, "int", "The directions that it watches.")
    source.integers(
        "faults", [each.fault for each in hypotheses], "int", "Its fault, or -1 for an undeclared one."
    )
    source.constant("penalties", [each.penalty for each in hypotheses])
    source.constant("weights", alarm.weights)
    source.constant("caps", alarm.caps, "The odds stop here, so that an alarm ends soon after its fault.")
    source.field("predictors", int(orders.sum()))
    for label in ("odds", "evidence", "uncapped"):
        source.field(label, len(hypotheses))
    for label in ("level", "rate", "age", "shortfall"):
        source.field(label)
    source.field("probabilities", faults)
    source.field("statistic")
    source.field("on", kind="int")
    source.multiplications += len(entries)
    source.define(
        _WEIGH,
        count=len(hypotheses),
        size=int(np.max(orders + widths)),
        faults=faults,
        most_for=literal(alarm.most_evidence),
        most_against=literal(-MOST_EVIDENCE),
        most_fall=literal(MOST_FALL),
        rate_share=literal(RATE_SHARE),
        enough_rate=literal(ENOUGH_RATE),
        most_shortfall=literal(MOST_SHORTFALL),
        release=literal(alarm.release),
        lowest=literal(np.finfo(source.precision.dtype).min),
    )
    if alarm.largest_innovation is not None:
        clips = np.broadcast_to(alarm.largest_innovation, source.values["p"])
        source.constant(
            "clips", np.minimum(clips, source.precision.largest), "The largest innovations that count."
        )
        source.step(_CLIP)
    source.step(_DECIDE, faults=faults)
