"""Fault detection, estimation and isolation filters for python-control."""

from .errors import DesignError, DesignWarning, InfeasibleDesignError, SolverError
from .model.fault_model import FaultModel

__all__ = [
    "DesignError",
    "DesignWarning",
    "FaultModel",
    "InfeasibleDesignError",
    "SolverError",
]
