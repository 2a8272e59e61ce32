"""The least fault that each method finds in time, over the least that any test could.

A test that knows the fault's shape and onset, and may raise a false alarm within T samples with the probability T/N,
finds it in half of the runs at the amplitude Q⁻¹(T/N) / ‖G f‖, where G f is the fault's effect on the innovations
over those samples. Run with `python -m benchmarks.least_fault`, which takes a few minutes.
"""

import argparse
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


def ratios_of(name, rivals=True):
    """Return each method's (faults × signals, horizons) amplitudes over the limit, at its best one setting."""
    case = cases.load(name)
    model, signals = case.model, fault_signals(case.bands, float(case.model.dt))
    designs = {
        method: design(model, [bands] * len(model.faults))
        for method, bands in [(WITH_BANDS, tuple(case.bands)), (WITHOUT_BANDS, None)]
    }
    found = {method: [diagnoser_amplitudes(made, signals)] for method, made in designs.items()}
    if rivals:
        found |= tested_amplitudes(model, case.bands, signals)
    limit = limits(innovation_effects(designs[WITH_BANDS], signals))
    return {method: min(tried / limit, key=geometric_mean) for method, tried in found.items() if tried}


def geometric_mean(ratios):
    return stats.gmean(ratios, axis=None)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=cases.WITH_BANDS, help="all the cases with noise by default"
    )
    parser.add_argument("--no-rivals", action="store_true", help="measure only the diagnoser")
    options = parser.parse_args(arguments)
    if not cases.FOLDER.exists():
        print(cases.ABSENT)
        return
    results = {name: ratios_of(name, not options.no_rivals) for name in options.cases}
    methods = list(dict.fromkeys(method for ratios in results.values() for method in ratios))
    cells = {
        name: [f"{geometric_mean(r[m]):.2f} / {r[m].max():.1f}" if m in r else "–" for m in methods]
        for name, r in results.items()
    }
    print_table("The least fault found, over the limit: geometric mean / worst", ["Case", *methods], cells)
    by_horizon = {
        m: [f"{x:.2f}" for x in stats.gmean(np.vstack([r[m] for r in results.values() if m in r]))]
        for m in methods
    }
    print_table(
        "The same over all the cases, by the samples allowed", ["Method", *map(str, HORIZONS)], by_horizon
    )


if __name__ == "__main__":
    main(None)
