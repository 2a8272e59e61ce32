"""What all the plots share: axes, labels, legends, colours and shading, in python-control's manner."""

from collections.abc import Iterable
from typing import Any

import control as ct
import numpy as np

ALARM = "tab:red"
# Grey is for the noise and red for alarms.
_COLOURS = ("blue", "orange", "green", "purple", "brown", "pink", "olive", "cyan")


def column_of_axes(ax: Any, rows: int) -> np.ndarray:
    """Return a column of axes: the caller's, or new ones on the current figure if that is still empty."""
    import matplotlib.pyplot as plt

    if ax is None:
        figure = plt.gcf() if plt.get_fignums() and not plt.gcf().axes else plt.figure()
        figure.set_figheight(max(figure.get_figheight(), 1.3 * rows))
        figure.set_layout_engine("constrained")
        return figure.subplots(rows, 1, sharex=True, squeeze=False)
    axes = np.array(ax, dtype=object).reshape(-1, 1)
    if not all(isinstance(one, plt.Axes) for one in axes.flat):
        raise TypeError(f"ax must be matplotlib Axes, as from plt.subplots, not {ax!r}")
    if len(axes) != rows:
        raise ValueError(f"ax holds {len(axes)} axes, but this plot needs {rows}")
    return axes


def is_single(ax: Any) -> bool:
    """Say whether the caller gave exactly one axes."""
    return ax is not None and np.size(np.array(ax, dtype=object)) == 1


def line_style(index: int) -> dict[str, Any]:
    """Return the style of one of many lines."""
    return {"color": f"tab:{_COLOURS[index % 8]}", "ls": ("-", "-.", ":")[index // 8 % 3], "lw": 1.2}


def label_axes(ax: Any, x: str, y: str) -> None:
    """Label the axes, with `y` as plain text, and give them a grid."""
    size = ct.rcParams["axes.labelsize"]
    ax.set_xlabel(x, fontsize=size)
    ax.set_ylabel(y, fontsize=size, parse_math=False, usetex=False)
    ax.tick_params(which="both", labelsize=ct.rcParams["xtick.labelsize"])
    ax.grid(alpha=0.3)
    ax.margins(x=0)


def time_label(ax: Any, response: Any) -> str:
    """Return the label of a response's time axis, and format its dates."""
    if response.time.dtype.kind == "f":
        return f"Time [{response.time_unit}]"
    from matplotlib.dates import ConciseDateFormatter

    zone = getattr(response.time[0], "tzinfo", None) if len(response.time) else None
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), tz=zone))
    ax.xaxis.get_offset_text().set_fontsize(ct.rcParams["xtick.labelsize"])
    return f"Time [{zone or 'date'}]"


def keep_plain(texts: Iterable[Any]) -> None:
    """Keep a user's labels from being read as mathematics."""
    for text in texts:
        text.set(parse_math=False, usetex=False)


def add_legend(ax: Any, entries: list[tuple[Any, str]], above: bool = False) -> Any:
    """Make a legend of everything labelled on the axes, in which a user's labels stay plain text."""
    for artist, label in entries:
        artist.set_label(label)
    # Searching for the best place takes seconds on a long log.
    crowded = sum(len(line.get_xdata()) for line in ax.lines) > 20_000
    outside = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "ncols": 4,
        "frameon": False,
        "borderaxespad": 0,
    }
    place = outside if above or crowded else {"loc": "best"}
    legend = ax.legend(fontsize=ct.rcParams["legend.fontsize"], **place)
    ours = {label for _, label in entries}
    keep_plain(text for text in legend.get_texts() if text.get_text() in ours)
    return legend


def legend_above(ax: Any, entries: list[tuple[Any, str]]) -> Any:
    """Make a legend of these entries above the axes, in as many columns as fit."""
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False, "borderaxespad": 0.2}
    columns = int(np.clip(80 // (max(len(label) for _, label in entries) + 8), 1, 5))
    legend = ax.legend(
        *zip(*entries, strict=True), fontsize=ct.rcParams["legend.fontsize"], ncols=columns, **place
    )
    keep_plain(legend.get_texts())
    return legend


def shade_samples(ax: Any, time: np.ndarray, spans: np.ndarray, colour: str) -> Any:
    """Shade from the first to the last sample of each span. The edge keeps a single sample visible."""
    from matplotlib.collections import PolyCollection

    edges = np.reshape(ax.convert_xunits(time[spans.reshape(-1)]), (-1, 2))
    boxes = [[(first, 0), (first, 1), (last, 1), (last, 0)] for first, last in edges]
    shades = PolyCollection(boxes, color=colour, alpha=0.18, lw=1, transform=ax.get_xaxis_transform())
    return ax.add_collection(shades, autolim=False)


def control_plot(lines: list[list[Any]], axes: np.ndarray, legend: Any) -> ct.ControlPlot:
    """Return python-control's record of a plot, from the lines of each row."""
    array = np.empty(axes.shape, dtype=object)
    for i, row in enumerate(lines):
        array[i, 0] = row
    return ct.ControlPlot(array, axes, axes[0, 0].figure, legend=legend)
