"""Small objects of every kind that users store, and what each of them computes.

To add the samples of a new stored format, run this file with that release of the package installed:
``python tests/stored/samples.py tests/stored/version_2``. The folders of earlier formats never change.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import control as ct
import numpy as np

import control_fde as fde

PLANT = ct.ss(
    [[-1.0, 0.5], [0.0, -2.0]],
    [[1.0, 0.2], [1.0, -1.0]],
    [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]],
    0,
    inputs=["pump", "load"],
    outputs=["level", "flow", "head"],
    name="rig",
)
FIELDS = {
    "FaultModel": "controls disturbances faults noise outputs dt",
    "Performance": "noise_gain fault_gain estimation_error disturbance_gain settling_time gap snr snr_ceiling notes",
    "Analysis": "faults bands detectable jointly_detectable least_order snr_ceiling snr_ceiling_each reasons",
    "Filter": "A B C D input_labels output_labels name bands bounds structure method order shaping_poles history",
    "MonitorResponse": "time residual statistic alarm threshold warmup labels time_unit alarm_intervals",
    "BankResponse": "faults member_alarms diagnosis suspects isolated",
    "EstimateResponse": "time estimate lower upper labels",
    "TradeoffResponse": "beta estimation_error noise_gain noise_floor",
    "Monitor": "threshold window warmup statistic",
    "BankMonitor": "window warmup levels statistic diagnosis",
    "Scenario": "time",
}


def log(samples, first=0):
    """Return a stretch of three outputs and one control, the same on every machine."""
    k = np.arange(first, first + samples)
    y = 0.01 * np.sin(np.outer([0.7, 1.3, 2.9], k**2 % 1009))
    return y + np.outer([0.3, 0, 0], (k >= 50) & (k < 70)), 0.001 * np.cos(k / 5)[None]


def build():
    roles = {
        "disturbances": "load",
        "actuator_faults": "pump",
        "sensor_faults": "level",
        "sensor_noise": 0.01,
    }
    continuous = fde.FaultModel(PLANT, **roles, fault_sizes={"fault_pump": 2.0})
    model = continuous.sample(0.1)
    chain = ct.ss([[0.5, 0], [0, 1]], [[1, 0], [0, -1]], [[1, 0], [1, 1]], 0, 1)
    detector = fde.FaultDetectionFilter(model, (0, 1), poles=[0.7, 0.8], name="detector")
    attenuating = fde.FaultDetectionFilter(model, (0, 1), poles=[0.7], disturbance_bands={"load": (3, 5)})
    estimator = fde.FaultEstimationFilter(model, (0, 1), poles=[0.7] * 3, beta=0.1, delay=3)
    bank = fde.FaultIsolationFilter(model, (0, 1), poles=[0.7, 0.8])
    monitors = {
        "monitor": detector.monitor(false_alarm_rate=1e-4, window=5),
        "steady_monitor": detector.monitor(
            start="steady", operating_point=([0.01, 0, 0], [0.002]), holdoff=3
        ),
        "calibrated_monitor": detector.monitor(false_alarm_rate=0.02, window=3, calibration=log(3000, 100)),
        "attenuating_monitor": attenuating.monitor(disturbance_size=0.1),
        "bank_monitor": bank.monitor(window=4),
    }
    y, u = log(90)
    dated = dict(zip(model.outputs, y, strict=True), pump=u[0])
    dated["time"] = np.datetime64("2024-03-01T12:00") + np.arange(90) * np.timedelta64(100, "ms")
    results = {
        "response": detector.monitor().run(y, u),
        "dated_response": detector.monitor().run(dated),
        "bank_response": bank.monitor().run(y, u),
        "estimates": estimator.run(y, u),
    }
    for monitor in monitors.values():
        monitor.run(*log(40))
    return {
        "continuous_model": continuous,
        "model": model,
        "descriptor_model": fde.FaultModel(chain, faults=1, sensor_noise=0.1, E=[[1, 0], [0, 0]]),
        "continuous_detector": fde.FaultDetectionFilter(continuous, (0, 1), poles=[-1, -2]),
        "detector": detector,
        "attenuating_detector": attenuating,
        "estimator": estimator,
        "bank": bank,
        "performance": detector.performance,
        "analysis": fde.analyze(model, (0, 1)),
        "tradeoff": fde.tradeoff_curve(model, (0, 1), betas=[0.1, 0.5], poles=[0.7] * 2),
        "scenario": fde.examples.scenario("turbine", samples=20),
        **monitors,
        **results,
    }


def observe(item):
    """Return what a user can read from an object or compute with it, by name. A monitor moves on."""
    kinds = [kind.__name__ for kind in type(item).__mro__]
    seen = {name: getattr(item, name) for kind in kinds for name in FIELDS.get(kind, "").split()}
    parts = {}
    if "FaultModel" in kinds:
        seen["response"] = item.plant(0.3 + 0.2j)
    if "Filter" in kinds:
        seen["fault_response"] = item.fault_response(0.3 + 0.2j)
        parts = {"model": item.model, "performance": item.performance}
    if "FaultEstimationFilter" in kinds:
        parts["run"] = item.run(*log(30))
    if "Filter" in kinds and item.dt and hasattr(item, "monitor") and not item.disturbance_bands:
        parts["run"] = item.monitor().run(*log(30, 40))
    if "Monitor" in kinds or "BankMonitor" in kinds:
        y, u = log(12, 40)
        seen["steps"] = [item.step(y[:, k], u[:, k]) for k in range(12)]
        parts["run"] = item.run(*log(30, 52))
    for part, value in parts.items():
        seen |= {f"{part}.{name}": entry for name, entry in observe(value).items()}
    return {name: plain(value) for name, value in seen.items()}


def plain(value):
    """Return a value as JSON holds it."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.astype(str).tolist() if value.dtype.kind == "M" else value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return [value.real, value.imag] if isinstance(value, complex) else value


if __name__ == "__main__":
    warnings.simplefilter("ignore", fde.DesignWarning)
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, item in build().items():
        stored = pickle.dumps(item, protocol=4)
        (folder / f"{name}.pickle").write_bytes(stored)
        (folder / f"{name}.json").write_text(json.dumps(observe(pickle.loads(stored))) + "\n")
