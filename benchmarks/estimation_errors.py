"""The RMS error of our estimators and of their rivals, on the paper's turbine and power system.

Ours are tuned on one log and scored on another. Each rival counts with the best of its settings on the scored log.
"""

import warnings
from dataclasses import dataclass

import control as ct
import numpy as np

import control_fde as fde
from control_fde import examples

from .rivals import respond, scoring, settings
from .tables import print_table

OURS = TUNING, SIZED, DEFAULTS = "Estimator, tuning", "Estimator, fault_rms", "Estimator, defaults"
DELAYS = {"turbine": (0, 20), "all": (0, 10)}
# The faults' multiple, and whether there is noise.
CONDITIONS = {"no noise": (1, False), "noise, faults × 10": (10, True), "noise": (1, True)}
SAMPLES, SETTLED = 4000, 1000
# A design for a log without noise is told this share of the model's, as the rivals are at their last setting.
QUIET = 1e-4
# An error below this percentage counts as none.
NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Cell:
    """The RMS errors on one fault in one condition, in % of the fault."""

    fault: str
    delay: int
    condition: str
    errors: dict
    #: What the tuned estimator's own `rms_error` foretold.
    expected: float

    @property
    def best_rival(self):
        return min(error for method, error in self.errors.items() if method not in OURS)

    def ratio(self, method):
        """Return a method's error over the best rival's."""
        return max(self.errors[method], NEGLIGIBLE) / max(self.best_rival, NEGLIGIBLE)


def with_known_loads(study, level):
    """Return the model in which each load is an unknown constant plus white noise, with all noise times `level`."""
    model, plant = study.model, study.model.plant
    variations = [f"variation_{load}" for load in model.disturbances]
    loads = [plant.input_labels.index(load) for load in model.disturbances]
    scales = [level if label in model.noise else 1 for label in plant.input_labels]
    B, D = (np.hstack([M * scales, M[:, loads] * study.load_variation * level]) for M in (plant.B, plant.D))
    wider = ct.ss(
        plant.A, B, plant.C, D, plant.dt, inputs=plant.input_labels + variations, outputs=model.outputs
    )
    return fde.FaultModel(
        wider, disturbances=model.disturbances, faults=model.faults, noise=[*model.noise, *variations]
    )


def estimator(model, bands, **keywords):
    with warnings.catch_warnings():
        # Some faults are lost in the noise, and the design says so. The tables show it too.
        warnings.simplefilter("ignore", fde.DesignWarning)
        return fde.FaultEstimationFilter(model, bands, **keywords)


def cells_of(name, delay, conditions=CONDITIONS):
    """Yield a cell for each condition and fault of a scenario."""
    study = examples.scenario(name, samples=SAMPLES)
    faults, bands = study.model.faults, study.bands
    fixed = {DEFAULTS: [estimator(study.model, bands, delay=delay)]}
    fixed |= settings.estimators(study.model, bands, study.load_variation, delay)
    # Like the rivals, these may use the current sample.
    common = {"delay": delay, "strictly_proper": False}
    common["disturbance_bands"] = dict.fromkeys(study.model.disturbances, (0, 0))
    for condition, (scale, noise) in conditions.items():
        model, true = with_known_loads(study, 1 if noise else QUIET), scale * study.faults
        sizes = dict(zip(faults, np.sqrt(np.mean(true[:, SETTLED:] ** 2, axis=1)), strict=True))
        y, u = study.simulate(seed=1, fault_scale=scale, noise=noise)
        tuned = estimator(model, bands, tuning=(y[:, SETTLED:], u[:, SETTLED:]), **common)
        methods = {TUNING: [tuned], SIZED: [estimator(model, bands, fault_rms=sizes, **common)]} | fixed
        log = study.simulate(seed=0, fault_scale=scale, noise=noise)
        errors = {
            method: np.min(
                [scoring.relative_error(respond(f, *log), true, SETTLED, delay) for f in filters], axis=0
            )
            for method, filters in methods.items()
        }
        for k, fault in enumerate(faults):
            own = {method: 100 * error[k] for method, error in errors.items()}
            yield Cell(fault, delay, condition, own, 100 * tuned.performance.rms_error[fault] / sizes[fault])


def measure(names=tuple(DELAYS)):
    return [cell for name in names for delay in DELAYS[name] for cell in cells_of(name, delay)]


def print_tables(cells):
    for fault in dict.fromkeys(cell.fault for cell in cells):
        own = [cell for cell in cells if cell.fault == fault]
        rows = {method: [f"{cell.errors[method]:.2f}" for cell in own] for method in own[0].errors}
        rows["Foretold by rms_error, tuning"] = [f"{cell.expected:.2f}" for cell in own]
        header = ["Method", *(f"{cell.condition}, delay {cell.delay}" for cell in own)]
        print_table(f"``{fault}``: RMS error in %", header, rows)
