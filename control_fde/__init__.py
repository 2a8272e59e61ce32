"""Fault detection, estimation and isolation filters for python-control."""

from . import examples
from .analysis.norms import hinf_norm, hminus_index
from .analysis.performance import Performance, evaluate
from .errors import DesignError, DesignWarning, InfeasibleDesignError, SolverError
from .filters.detection import FaultDetectionFilter
from .filters.estimation import FaultEstimationFilter
from .model.fault_model import FaultModel
from .monitoring.estimates import EstimateResponse
from .monitoring.monitor import Monitor
from .monitoring.response import MonitorResponse
from .structure.analyze import Analysis, analyze

__all__ = [
    "Analysis",
    "DesignError",
    "DesignWarning",
    "EstimateResponse",
    "FaultDetectionFilter",
    "FaultEstimationFilter",
    "FaultModel",
    "InfeasibleDesignError",
    "Monitor",
    "MonitorResponse",
    "Performance",
    "SolverError",
    "analyze",
    "evaluate",
    "examples",
    "hinf_norm",
    "hminus_index",
]
