"""What the two studies share: the command line, the paper's estimators, their rivals, and the figures."""

import argparse
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import control_fde as fde
from benchmarks import rivals

OPTIMUM, RELAXED, ALTERNATED = "control_fde, optimum", "Paper, relaxation", "Paper, Algorithm 2"
# The paper ran this many rounds of Algorithm 2 on the turbine.
ROUNDS = 5


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "folder", nargs="?", type=Path, default="figures", help="for the figures (%(default)s)"
    )
    return parser


def parse(parser, arguments):
    """Return the options, once their folder exists."""
    options = parser.parse_args(arguments)
    try:
        options.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder '{options.folder}' ({error.strerror}); name another")
    return options


def design(model, bands, beta=0, degree=4, **keywords):
    """Design the paper's estimator: a numerator of this degree over (q − 0.1)^(degree + 1)."""
    poles = [0.1] * (degree + 1)
    return fde.FaultEstimationFilter(model, bands, structure="polynomial", poles=poles, beta=beta, **keywords)


def paper_estimators(model, bands, beta, frequencies, rounds):
    """Return the optimum, the relaxation at these frequencies, and Algorithm 2 if it may have any rounds."""
    filters = {
        OPTIMUM: design(model, bands, beta, method="gkyp"),
        RELAXED: design(model, bands, beta, method="sampled", frequencies=frequencies),
    }
    if rounds:
        keywords = {"method": "alternating", "frequencies": frequencies, "max_iterations": rounds}
        filters[ALTERNATED] = design(model, bands, beta, **keywords)
    print(f"Bounds on the least cost, at beta = {beta}:")
    for label, filt in filters.items():
        done = f" after {len(filt.history) - 1} round(s)" if filt.history else ""
        print("  {:<38}{:.5f} to {:.5f}{}".format(label, *filt.bounds, done))
    return filters


def rival_estimators(study, sizes):
    """Return each rival's candidates.

    A plain rival is unbiased and ignores the noise, as in the paper. A tuned one tries each of these `sizes` of the
    faults. The paper has no Kalman filter: it is the rival that can be told the bands.
    """
    model, top = study.model, study.bands[-1][1]
    turn = top * model.dt / 3
    walks = [rivals.random_walk(size * turn**order, order) for size in sizes for order in (1, 2)]
    in_band = [
        rivals.band_noise(size, study.bands, model.dt, order=order) for size in sizes for order in (3, 6)
    ]
    return {
        "Unknown-input observer, plain": [
            rivals.unknown_input_estimator(model, rivals.random_walk(max(sizes), 1))
        ],
        "Least squares, plain": [rivals.least_squares_estimator(model, 20)],
        "Inversion, plain": [rivals.inversion_estimator(model)],
        "Unknown-input observer, tuned": [rivals.unknown_input_estimator(model, walk) for walk in walks],
        "Least squares, tuned": [
            rivals.least_squares_estimator(
                model, 20, delay=lag, ridge=0.1 / size, smoothing=1 / (size * turn**2)
            )
            for size in sizes
            for lag in (0, 1)
        ],
        "Inversion, tuned": [
            rivals.inversion_estimator(model, cutoff=cutoff) for cutoff in (None, top, 3 * top)
        ],
        "Kalman filter, tuned": [
            rivals.kalman_estimator(model, shape, load_variation=study.load_variation) for shape in in_band
        ],
    }


def compare(title, study, record, filters, candidates, settled):
    """Print and return each method's relative RMS errors, and return its estimates.

    A rival gets its best candidate for each fault, chosen on this very record, which favours it.
    """
    faults, estimates, errors = study.faults, {}, {}
    print(f"RMS error {title}, relative to {', '.join(study.model.faults)}:")
    for label, systems in ({label: [filt] for label, filt in filters.items()} | candidates).items():
        runs = np.array([rivals.respond(system, *record) for system in systems])
        misses = np.linalg.norm((runs - faults)[:, :, settled:], axis=2)
        estimates[label] = runs[misses.argmin(axis=0), range(len(faults))]
        errors[label] = misses.min(axis=0) / np.linalg.norm(faults[:, settled:], axis=1)
        print(f"  {label:<38}" + "".join(f"{error:10.1%}" for error in errors[label]))
    return errors, estimates


def drawn(estimates, *hidden):
    """Return the estimates that a figure has room for. The two filters of the paper are all but the same."""
    hidden = ("plain", *hidden, *([RELAXED] if ALTERNATED in estimates else []))
    return {label: rows for label, rows in estimates.items() if not any(word in label for word in hidden)}


def panels(title, rows=1, columns=1):
    """Return a (rows, columns) array of axes on a new figure, which needs no screen."""
    figure = Figure(figsize=(4 + 4 * columns, 2.2 + 2 * rows), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for ax in axes.flat:
        ax.grid(alpha=0.3)
    return axes


def draw(ax, time, curves, **labels):
    """Draw labelled curves, those of control_fde and of the paper solid and on top."""
    dashes = cycle(["--", ":", "-."])
    for label, curve in curves.items():
        ours = label.startswith(("control_fde", "Paper"))
        # The optimum is wide, so that it shows behind a filter of the paper that is all but the same.
        style = (
            {"zorder": 3, "lw": 3 if label == OPTIMUM else 1.2} if ours else {"lw": 1.2, "ls": next(dashes)}
        )
        ax.plot(time, curve, label=label, **style)
    ax.set(xlim=(time[0], time[-1]), **labels)


def save(axes, path):
    """Save the figure, with the legend of its first axes underneath."""
    first = axes.flat[0]
    first.figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    first.figure.savefig(path, dpi=120)
    print(f"Wrote {path}")
