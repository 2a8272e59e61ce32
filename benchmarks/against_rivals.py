"""control_fde against established methods on the same simulated data: the least fault found, and the estimate's error.

Run with `python -m benchmarks.against_rivals`. It prints every figure and then the manual's summary, as reST tables.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from . import estimation_errors, least_fault
from .estimation_errors import NEGLIGIBLE, TUNING
from .least_amplitudes import HORIZONS
from .tables import print_table


def mean_and_worst(ratios):
    """Format the geometric mean of some groups of ratios, with the same weight for each group, and the largest."""
    if not ratios:
        return ["–", "–"]
    mean, worst = stats.gmean([least_fault.geometric_mean(r) for r in ratios]), max(map(np.max, ratios))
    return [f"{mean:.2f}", f"{worst:.{2 if worst < 2 else 1 if worst < 10 else 0}f}"]


def print_summary(least, cells):
    """Print each method's least fault over the limit, and its error under noise over that of the best rival."""
    noisy = [cell for cell in cells if estimation_errors.CONDITIONS[cell.condition][1]]
    methods = dict.fromkeys([*least_fault.methods_of(least), *cells[0].errors])
    ours = [*least_fault.OURS, *estimation_errors.OURS]
    rows = {
        method: mean_and_worst([ratios[method] for ratios in least.values() if method in ratios])
        + mean_and_worst([cell.ratio(method) for cell in noisy if method in cell.errors])
        for method in sorted(methods, key=lambda method: method not in ours)
    }
    print_table("Smaller is better", ["Method", "Least fault", "at worst", "RMS error", "at worst"], rows)


def picture(least, cells):
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for method in least_fault.methods_of(least):
        style = dict(zip(least_fault.OURS, ["o-", "x:", "s-"], strict=True)).get(method, ".--")
        left.loglog(HORIZONS, least_fault.by_horizon(least, method), style, label=method)
    left.axhline(1, color="black", linewidth=1)
    left.set(
        title="The least fault found", xlabel="Samples allowed", ylabel="Amplitude over the limit of any test"
    )
    left.set_xticks(HORIZONS, map(str, HORIZONS))
    left.set_yticks(ticks := [1, 1.5, 2, 3, 5, 10, 20], map(str, ticks))
    left.set_ylim(0.9, 25)
    left.minorticks_off()
    left.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.6, 1))

    for fault, marker in zip(dict.fromkeys(cell.fault for cell in cells), "os^D", strict=False):
        errors = [(cell.best_rival, cell.errors[TUNING]) for cell in cells if cell.fault == fault]
        right.loglog(*np.maximum(errors, NEGLIGIBLE).T, marker, label=fault, alpha=0.8)
    right.plot(edges := [NEGLIGIBLE / 1.5, 150], edges, color="black", linewidth=1, label="equal errors")
    right.set(
        title="The RMS error of the estimate, in %",
        xlabel="The best rival at its best setting",
        ylabel=TUNING,
    )
    for axis in (right.xaxis, right.yaxis):
        axis.set_major_formatter("{x:g}")
    right.legend(fontsize="small")
    return figure


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", help="where to save the picture; the manual's is docs/rivals.png")
    options = parser.parse_args(arguments)
    least_fault.print_tables(least := least_fault.measure())
    estimation_errors.print_tables(cells := estimation_errors.measure())
    print_summary(least, cells)
    if options.picture:
        picture(least, cells).savefig(options.picture, dpi=90)


if __name__ == "__main__":
    main(None)
