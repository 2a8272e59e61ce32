"""What the two studies share: the command line, and the figure of estimates against time."""

import argparse
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure


def figure_folder(description, arguments=None):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "folder", nargs="?", type=Path, default="figures", help="for the figures (%(default)s)"
    )
    folder = parser.parse_args(arguments).folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder '{folder}' ({error.strerror}); name another")
    return folder


def panels(title, rows=1, columns=1):
    """Return a (rows, columns) array of axes on a new figure, which needs no screen."""
    figure = Figure(figsize=(4 + 4 * columns, 2.2 + 2 * rows), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for ax in axes.flat:
        ax.grid(alpha=0.3)
    return axes


def draw(ax, time, curves, **labels):
    """Draw labelled curves, those of control_fde solid and on top."""
    dashes = cycle(["--", ":", "-."])
    for label, curve in curves.items():
        style = {"zorder": 3} if label.startswith("control_fde") else {"lw": 1.2, "ls": next(dashes)}
        ax.plot(time, curve, label=label, **style)
    ax.set(xlim=(time[0], time[-1]), **labels)


def save(axes, path):
    """Save the figure, with the legend of its first axes underneath."""
    first = axes.flat[0]
    first.figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    first.figure.savefig(path, dpi=120)
    print(f"Wrote {path}")
