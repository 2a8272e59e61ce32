"""Fault detection, estimation and isolation filters for python-control."""

from . import examples
from .analysis.performance import Performance, evaluate
from .analysis.placement import Placement, place_sensors
from .analysis.report import analyze
from .diagnosis.diagnoser import Diagnoser
from .diagnosis.events import Event
from .diagnosis.model_detector import ModelDetector
from .diagnosis.model_response import ModelResponse
from .diagnosis.model_separation import Separation
from .diagnosis.response import DiagnosisResponse
from .errors import DesignError, DesignWarning, InfeasibleDesignError, SolverError
from .filters.detection import FaultDetectionFilter
from .filters.estimation import FaultEstimationFilter
from .filters.isolation import FaultIsolationFilter
from .filters.tradeoff import TradeoffResponse, tradeoff_curve
from .identification.identify import identify
from .identification.refine import refine
from .identification.validate import Validation, validate
from .lti.norms import hinf_norm, hminus_index
from .model.fault_model import FaultModel
from .monitoring.bank import BankMonitor
from .monitoring.bank_response import BankResponse
from .monitoring.estimates import EstimateResponse
from .monitoring.monitor import Monitor
from .monitoring.response import MonitorResponse
from .monitoring.score import Score
from .structure.analyze import Analysis
from .structure.signatures import achievable_signatures

__all__ = [
    "Analysis",
    "BankMonitor",
    "BankResponse",
    "DesignError",
    "DesignWarning",
    "Diagnoser",
    "DiagnosisResponse",
    "EstimateResponse",
    "Event",
    "FaultDetectionFilter",
    "FaultEstimationFilter",
    "FaultIsolationFilter",
    "FaultModel",
    "InfeasibleDesignError",
    "ModelDetector",
    "ModelResponse",
    "Monitor",
    "MonitorResponse",
    "Performance",
    "Placement",
    "Score",
    "Separation",
    "SolverError",
    "TradeoffResponse",
    "Validation",
    "achievable_signatures",
    "analyze",
    "evaluate",
    "examples",
    "hinf_norm",
    "hminus_index",
    "identify",
    "place_sensors",
    "refine",
    "tradeoff_curve",
    "validate",
]
