"""The former paths of the plots."""

from .axes import add_legend as _legend
from .axes import column_of_axes as _axes
from .axes import control_plot as _control_plot
from .axes import label_axes as _label
from .gains import plot_gains

__all__ = ["_axes", "_control_plot", "_label", "_legend", "plot_gains"]
