"""Detect and estimate the faults of a three-area power system.

This is the second study of Dong, Pan, Pequito and Mohajerin Esfahani, "Robust Multivariate Detection and
Estimation with Fault Frequency Content Information".
"""

import sys
from pathlib import Path

import numpy as np

# The rivals are part of the checkout, not of the installed package.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import control_fde as fde
from benchmarks import rivals
from benchmarks.rivals.scoring import Alarm
from control_fde.examples import scenario
from examples.studies import draw, figure_folder, panels, save

RATE, WINDOW = 1e-3, 10
SETTLED = 100
UNITS = ("Hz", "MW", "Hz")
# The simulated noise, beta, the delay allowed to every method, and the faults' second difference that the
# rivals expect. The first two are the paper's. Its noise is shared by all sensors, so every method can cancel
# it; once each sensor has a little of its own, the paper's filter needs a delay to stay quiet.
CONDITIONS = {
    "without noise": (None, 0, 0, 10),
    "with noise": ("paper", 0.1, 0, 0.1),
    "with own noise and a delay": ("correlated", 0.9, 3, 0.01),
}


def paper_scenario(name, samples=200):
    # With only the paper's shared noise, the difference of two sensors is exact and every method is perfect.
    return scenario(name, samples=samples, noise="correlated")


def detection(name, folder):
    study = paper_scenario(name)
    model, (y, u) = study.model, study.simulate()
    detector = fde.FaultDetectionFilter(model, study.bands, structure="polynomial", order=3, nresiduals=3)
    response = detector.monitor(false_alarm_rate=RATE, window=WINDOW).run(y, u)
    ratios = {"control_fde": response.statistic / response.threshold}

    # The rivals have no guaranteed threshold, so theirs come from a healthy record.
    healthy, alarm = paper_scenario(name, 20_000).simulate(seed=1, fault_scale=0), Alarm("norm", WINDOW)
    loads = {"load_variation": study.load_variation, "load_drift": study.load_variation}
    for label, observer in {
        "Luenberger observer": rivals.luenberger_detector(model, study.bands, **loads, iterations=100),
        "Unknown-input observer": rivals.unknown_input_detector(model),
    }.items():
        whiten, threshold = alarm.calibrate(rivals.respond(observer, *healthy)[:, SETTLED:], RATE)
        ratios[label] = alarm.statistic(whiten @ rivals.respond(observer, y, u)) / threshold

    print(f"Samples from the {name} fault to the alarm:")
    for label, ratio in ratios.items():
        alarms = np.flatnonzero(ratio[study.onset :] > 1)
        print(f"  {label:<32}{alarms[0] if alarms.size else 'no alarm'}")
    axes = panels(f"Power system: detection of the {name} fault{'s' * (len(model.faults) > 1)}")
    ax = axes[0, 0]
    draw(ax, study.time, ratios, xlabel="Time [s]", ylabel="Statistic / threshold [-]", yscale="log")
    ax.axhline(1, color="k", lw=1, label="Threshold")
    ax.axvline(study.time[study.onset], color="k", ls=":", label="Onset")
    ax.set_ylim(bottom=0.1)
    save(axes, folder / f"power_system_detection_{name}.png")


def design(model, bands, beta, **keywords):
    return fde.FaultEstimationFilter(
        model, bands, structure="polynomial", poles=[0.1] * 5, beta=beta, **keywords
    )


def estimation(condition, folder):
    noise, beta, delay, roughness = CONDITIONS[condition]
    study = paper_scenario("all")
    model, bands, walk = study.model, study.bands, rivals.random_walk(roughness, 2)
    frequencies = np.concatenate([np.linspace(*band, 3) for band in bands])
    filters = {
        "control_fde, whole bands": design(model, bands, beta, delay=delay),
        "control_fde, six frequencies": design(
            model, bands, beta, delay=delay, method="sampled", frequencies=frequencies
        ),
        "Unknown-input observer": rivals.unknown_input_estimator(model, walk, delay=delay),
        "Least squares": rivals.least_squares_estimator(model, 20, delay=delay, smoothing=1 / roughness),
        # The plain inverse is one sample late, and its low-pass filter adds about two.
        "Inversion": rivals.inversion_estimator(model, cutoff=7 if delay else None),
    }
    y, u = scenario("all", samples=200 + delay, noise=noise or "paper").simulate(noise=bool(noise))
    estimates = {label: rivals.respond(filt, y, u)[:, delay:] for label, filt in filters.items()}
    print(f"RMS error {condition}, relative to {', '.join(model.faults)}:")
    for label, estimate in estimates.items():
        errors, sizes = (
            np.linalg.norm(signal[:, SETTLED:], axis=1) for signal in (estimate - study.faults, study.faults)
        )
        print(f"  {label:<32}" + "".join(f"{error:8.1%}" for error in errors / sizes))

    axes = panels(f"Power system: estimates on two bands, {condition}", 3, 2)
    for i, (fault, (left, right)) in enumerate(zip(study.faults, axes, strict=True)):
        reach = 1.6 * np.abs(fault).max()
        curves = {label: estimate[i] for label, estimate in estimates.items()}
        draw(left, study.time, curves, ylabel=f"{model.faults[i]} [{UNITS[i]}]", ylim=(-reach, reach))
        left.plot(study.time, fault, "k", label="Fault")
        errors = {label: curve - fault for label, curve in curves.items()}
        draw(right, study.time, errors, ylabel=f"Error [{UNITS[i]}]", ylim=(-reach / 2, reach / 2))
    for ax in axes[-1]:
        ax.set_xlabel("Time [s]")
    save(axes, folder / f"power_system_estimates_{condition.replace(' ', '_')}.png")


def gap(folder, counts=(2, 3, 5, 9, 17, 25)):
    model, band = paper_scenario("all").model, (0, 5)
    # Each set holds the one before, so the lower bound cannot fall: the edges, then ever finer midpoints.
    points = [0, 1, *(k / 2**level for level in range(1, 6) for k in range(1, 2**level, 2))]
    bounds = np.array(
        [
            design(model, band, 0, method="sampled", frequencies=band[1] * np.array(points[:n])).bounds
            for n in counts
        ]
    )
    optimum = design(model, band, 0).performance.estimation_error ** 2
    print(f"Squared error on 0 to 5 rad/s: the optimum is {optimum:.3g}, and its bounds are")
    for count, (low, high) in zip(counts, bounds, strict=True):
        print(f"  {low:.3g} and {high:.3g} from {count} frequencies")

    axes = panels("Power system: the gap against the number of frequencies", 2)
    top, bottom = axes[:, 0]
    top.plot(counts, bounds[:, 1], "v-", label="The filter's error over the band")
    top.plot(counts, bounds[:, 0], "^-", label="Lower bound")
    top.axhline(optimum, color="k", ls="--", lw=1, label="Optimum")
    top.set(ylabel="Squared estimation error [-]", ylim=(0, 2 * optimum))
    bottom.semilogy(counts, 1 - bounds[:, 0] / bounds[:, 1], "ko-")
    bottom.set(xlabel="Number of frequencies in 0 to 5 rad/s", ylabel="Relative gap [-]")
    save(axes, folder / "power_system_gap.png")


def main(arguments=None):
    folder = figure_folder(__doc__, arguments)
    for name in ("process", "sensor"):
        detection(name, folder)
    for condition in CONDITIONS:
        estimation(condition, folder)
    gap(folder)


if __name__ == "__main__":
    main()
