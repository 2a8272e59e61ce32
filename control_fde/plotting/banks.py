"""The former path of a bank's plot."""

from .gains import plot_bank

__all__ = ["plot_bank"]
