"""The least fault that each method finds in time, over the least that any test could.

A test that knows the fault's shape and onset, and may raise a false alarm within T samples with the probability T/N,
finds it in half of the runs at the amplitude Q⁻¹(T/N) / ‖G f‖, where G f is the fault's effect on the innovations
over those samples.
"""

import warnings

import control as ct
import numpy as np
from scipy import signal, stats

import control_fde as fde
from control_fde.diagnosis.design import design

from . import cases, least_amplitudes
from .least_amplitudes import HORIZONS, INTERVAL
from .rivals import respond, scoring, settings
from .tables import print_table

HEALTHY = 300_000
# The loads vary as in the paper's scenarios. The rivals are told so, and control_fde ignores any load.
LOAD_VARIATION = 0.1
OURS = WITH_BANDS, WITHOUT_BANDS, DETECTOR = "Diagnoser", "Diagnoser, no bands", "Detector and monitor"


def fault_signals(bands, period):
    """Return a step, a ramp, sinusoids at 0.4 of the first band and at the top of the last, and noise in the first."""
    k, ((low, high), top) = (
        np.arange(1, HORIZONS[-1] + 1),
        (np.multiply(bands[0], period), bands[-1][1] * period),
    )
    shape = signal.butter(4, *(([low, high], "bandpass") if low else (high,)), fs=2 * np.pi, output="sos")
    noise = signal.sosfilt(shape, np.random.default_rng(0).standard_normal(3 * len(k)))[-len(k) :]
    return np.array([k**0, k, np.sin((low + 0.4 * (high - low)) * k), np.sin(top * k), noise])


def effects_of(system, signals):
    """Return the response to each signal, in each input of a system in turn."""
    return [respond(system, np.outer(fault, f)) for fault in np.eye(system.ninputs) for f in signals]


def innovation_effects(made, signals):
    faults = made.innovations.faults
    return effects_of(ct.ss(*faults.matrices, faults.time.dt), signals)


def limits(effects):
    """Return the least amplitudes of any test, as (effects, horizons)."""
    norms = np.sqrt([np.cumsum(np.sum(effect**2, axis=0))[np.subtract(HORIZONS, 1)] for effect in effects])
    return stats.norm.isf(np.divide(HORIZONS, INTERVAL)) / norms


def diagnoser_amplitudes(made, signals):
    effects = np.split(np.array(innovation_effects(made, signals)), len(made.model.faults))
    return least_amplitudes.of_diagnoser(made.hypotheses, effects)


def logged_plant(model):
    """Return the system from the loads, the faults and the noise to [y; u], held by its controls if it is unstable."""
    plant, m = model.plant, len(model.controls)
    gain = np.zeros((m, plant.nstates))
    if np.abs(plant.poles()).max() > 1 + 1e-6:
        gain = ct.dlqr(plant.A, plant.B[:, :m], np.eye(plant.nstates), np.eye(m))[0]
    C, D = np.vstack([plant.C - plant.D[:, :m] @ gain, -gain]), np.pad(plant.D[:, m:], [(0, m), (0, 0)])
    return ct.ss(plant.A - plant.B[:, :m] @ gain, plant.B[:, m:], C, D, plant.dt)


def tested_amplitudes(model, bands, signals):
    """Return the amplitudes of each setting of the methods that test a residual over a window."""
    plant, loads, faults = logged_plant(model), len(model.disturbances), len(model.faults)
    sizes = [LOAD_VARIATION] * loads + [0] * faults + [1] * len(model.noise)
    record = respond(plant, np.diag(sizes) @ np.random.default_rng(0).standard_normal((len(sizes), HEALTHY)))
    faulty = effects_of(plant[:, loads : loads + faults], signals)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fde.DesignWarning)
        detector = fde.FaultDetectionFilter(model, bands)
    methods = {DETECTOR: ([detector], [scoring.Alarm("norm", detector.monitor().window)])}
    methods |= settings.detectors(model, bands, LOAD_VARIATION, settings.LOAD_DRIFT)
    found = {method: [] for method in methods}
    for method, (filters, tests) in methods.items():
        for filt in filters:
            healthy, effects = respond(filt, record), [respond(filt, log) for log in faulty]
            found[method] += [least_amplitudes.of_test(test, healthy, effects) for test in tests]
    return found


def plants():
    """Return the model and the bands of each published case, or of those that the package has as examples."""
    if cases.FOLDER.is_dir():
        return {name: (cases.load(name).model, cases.load(name).bands) for name in cases.WITH_BANDS}
    print(f"{cases.ABSENT}, so only the example plants run\n")
    studies = {name: fde.examples.scenario(name) for name in ("turbine", "all", "process", "sensor")}
    return {name: (study.model, study.bands) for name, study in studies.items()}


def ratios_of(model, bands, rivals=True):
    """Return each method's (faults × signals, horizons) amplitudes over the limit, at its best one setting."""
    signals = fault_signals(bands, float(model.dt))
    designs = {
        method: design(model, [told] * len(model.faults))
        for method, told in [(WITH_BANDS, tuple(bands)), (WITHOUT_BANDS, None)]
    }
    found = {method: [diagnoser_amplitudes(made, signals)] for method, made in designs.items()}
    if rivals:
        found |= tested_amplitudes(model, bands, signals)
    limit = limits(innovation_effects(designs[WITH_BANDS], signals))
    return {method: min(tried / limit, key=geometric_mean) for method, tried in found.items() if tried}


def geometric_mean(ratios):
    return stats.gmean(ratios, axis=None)


def measure():
    return {name: ratios_of(*plant) for name, plant in plants().items()}


def methods_of(results):
    return list(dict.fromkeys(method for ratios in results.values() for method in ratios))


def by_horizon(results, method):
    """Return a method's geometric mean at each horizon, with the same weight for each plant."""
    return stats.gmean([stats.gmean(ratios[method]) for ratios in results.values() if method in ratios])


def print_tables(results):
    methods = methods_of(results)
    cells = {
        name: [f"{geometric_mean(r[m]):.2f} / {r[m].max():.1f}" if m in r else "–" for m in methods]
        for name, r in results.items()
    }
    print_table("The least fault found, over the limit: geometric mean / worst", ["Case", *methods], cells)
    rows = {m: [f"{x:.2f}" for x in by_horizon(results, m)] for m in methods}
    print_table("The same over all the cases, by the samples allowed", ["Method", *map(str, HORIZONS)], rows)
