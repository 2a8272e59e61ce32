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
from examples import studies
from examples.studies import draw, panels, save

RATE, WINDOW = 1e-3, 10
SETTLED = 100
# The sizes of the faults that the rivals are tuned for. At larger ones, rounding defeats their Riccati equations.
SIZES = (0.01, 0.03, 0.1, 0.3, 3)
UNITS = ("Hz", "MW", "Hz")
ALGORITHM_1 = "Paper, Algorithm 1"
# For each of the paper's two weights, the noise of each run. The paper's noise is one signal that all sensors share,
# so a method that knows of it can cancel it. In the last run each sensor also has 1% of its own.
CONDITIONS = {
    0: {"without noise": None},
    0.1: {"with the paper's noise": "paper", "with some noise of each sensor's own": "correlated"},
}


def paper_scenario(name, samples=200):
    # With only the paper's shared noise, the difference of two sensors is exact and every method is perfect.
    return scenario(name, samples=samples, noise="correlated")


def thresholds(detector, healthy):
    """Print and return a detector's threshold by each bound, with the share of healthy samples that pass it."""
    print(f"Thresholds for {RATE:g} of false alarms, at a noise gain of 1:")
    found = {}
    for bound in ("chebyshev", "union", "subgaussian", "gaussian"):
        monitor = detector.monitor(false_alarm_rate=RATE, window=WINDOW, bound=bound, normalize=False)
        statistic = monitor.run(*healthy).statistic[SETTLED:]
        found[bound] = monitor.threshold, np.mean(statistic > monitor.threshold)
        label = "union, the paper's" if bound == "union" else bound
        print("  {:<38}{:8.3g}, passed by {:.1g}".format(label, *found[bound]))
    print(f"  {'the quantile of the healthy record':<38}{np.quantile(statistic, 1 - RATE):8.3g}")
    return found


def detection(name, folder, rounds=20):
    """Return the detectors, the first one's thresholds, and each method's statistic over its threshold."""
    study = paper_scenario(name)
    model, bands, record = study.model, study.bands, study.simulate()
    healthy = paper_scenario(name, 20_000).simulate(seed=1, fault_scale=0)
    size = {"structure": "polynomial", "order": 3, "nresiduals": 3}
    detectors = {
        ALGORITHM_1: fde.FaultDetectionFilter(
            model, bands, **size, method="alternating", start="random", max_iterations=rounds
        ),
        studies.OPTIMUM: fde.FaultDetectionFilter(model, bands, **size, method="gkyp"),
    }
    print(f"Detectors of the {name} fault(s):")
    for label, detector in detectors.items():
        print(f"  {label:<38}{detector.nstates} states, SNR {detector.performance.snr:.3g}")
    found = thresholds(detectors[ALGORITHM_1], healthy)
    own = detectors[ALGORITHM_1].monitor(false_alarm_rate=RATE, window=WINDOW, bound="union", normalize=False)
    ratios = {"Paper, with its own threshold": own.run(*record).statistic / own.threshold}

    # The rivals have no guaranteed threshold. So each residual is whitened, and gets one from the healthy record.
    loads = {"load_variation": study.load_variation, "load_drift": study.load_variation}
    observers = {
        "Luenberger observer": rivals.luenberger_detector(model, bands, **loads, iterations=100),
        "Unknown-input observer": rivals.unknown_input_detector(model),
    }
    alarm = Alarm("norm", WINDOW)
    for label, system in (detectors | observers).items():
        whiten, threshold = alarm.calibrate(rivals.respond(system, *healthy)[:, SETTLED:], RATE)
        ratios[label] = alarm.statistic(whiten @ rivals.respond(system, *record)) / threshold

    print("Samples from the fault to the alarm, and the median statistic over the threshold after the fault:")
    for label, ratio in ratios.items():
        after = ratio[study.onset :]
        print(
            f"  {label:<38}{(after > 1).argmax() if after.max() > 1 else 'none':>4}{np.median(after):10.3g}"
        )
    axes = panels(f"Power system: detection of the {name} fault{'s' * (len(model.faults) > 1)}")
    ax = axes[0, 0]
    draw(ax, study.time, ratios, xlabel="Time [s]", ylabel="Statistic / threshold [-]", yscale="log")
    ax.axhline(1, color="k", lw=1, label="Threshold")
    ax.axvline(study.time[study.onset], color="k", ls=":", label="Onset")
    ax.set_ylim(bottom=0.05)
    save(axes, folder / f"power_system_detection_{name}.png")
    return detectors, found, ratios


def plot_estimates(study, estimates, condition, path):
    axes = panels(f"Power system: estimates on two bands, {condition}", 3, 2)
    for i, (fault, (left, right)) in enumerate(zip(study.faults, axes, strict=True)):
        reach = 1.6 * np.abs(fault).max()
        curves = {label: estimate[i] for label, estimate in estimates.items()}
        draw(left, study.time, curves, ylabel=f"{study.model.faults[i]} [{UNITS[i]}]", ylim=(-reach, reach))
        left.plot(study.time, fault, "k", label="Fault")
        errors = {label: curve - fault for label, curve in curves.items()}
        draw(right, study.time, errors, ylabel=f"Error [{UNITS[i]}]", ylim=(-reach / 2, reach / 2))
    for ax in axes[-1]:
        ax.set_xlabel("Time [s]")
    save(axes, path)


def estimation(folder, rounds=studies.ROUNDS, random_rounds=0):
    """Return each method's errors in each condition."""
    study, errors = paper_scenario("all"), {}
    model, bands, candidates = study.model, study.bands, studies.rival_estimators(study, SIZES)
    frequencies = np.concatenate([np.linspace(*band, 3) for band in bands])
    for beta, conditions in CONDITIONS.items():
        filters = studies.paper_estimators(model, bands, beta, frequencies, rounds)
        if random_rounds:
            keywords = {"method": "alternating", "start": "random", "max_iterations": random_rounds}
            filters[ALGORITHM_1] = fde.FaultEstimationFilter(model, bands, beta=beta, order=5, **keywords)
            print(f"  {ALGORITHM_1:<38}" + ", ".join(f"{cost:.4g}" for cost in filters[ALGORITHM_1].history))
        for condition, noise in conditions.items():
            record = scenario("all", noise=noise or "paper").simulate(noise=bool(noise))
            errors[noise], estimates = studies.compare(condition, study, record, filters, candidates, SETTLED)
            path = folder / f"power_system_estimates_{noise or 'no'}_noise.png"
            plot_estimates(study, studies.drawn(estimates, "Kalman"), condition, path)
    return errors


def gap(folder, counts=(2, 3, 5, 9, 17, 25), rounds=studies.ROUNDS):
    """Return Algorithm 2's filter for each number of frequencies, and the optimum."""
    model, band = paper_scenario("all").model, (0, 5)
    # Each set holds the one before, so the lower bound cannot fall: the edges, then ever finer midpoints.
    points = band[1] * np.array(
        [0, 1, *(k / 2**level for level in range(1, 6) for k in range(1, 2**level, 2))]
    )
    filters = [
        studies.design(model, band, method="alternating", frequencies=points[:n], max_iterations=rounds)
        for n in counts
    ]
    lower, upper = np.transpose([filt.bounds for filt in filters])
    optimum = studies.design(model, band, method="gkyp").performance.estimation_error ** 2
    print(f"Squared error on 0 to 5 rad/s: the optimum is {optimum:.4g}, and Algorithm 2 bounds it by")
    for count, filt in zip(counts, filters, strict=True):
        print(
            "  {:.4g} and {:.4g} from {} frequencies, where the relaxed filter has {:.4g}".format(
                *filt.bounds, count, filt.history[0]
            )
        )

    axes = panels("Power system: the gap of Algorithm 2 against the number of frequencies", 2)
    top, bottom = axes[:, 0]
    top.plot(counts, upper, "v-", label="Upper bound, after the alternation")
    top.plot(counts, lower, "^-", label="Lower bound")
    top.axhline(optimum, color="k", ls="--", lw=1, label="Optimum")
    top.set(ylabel="Squared estimation error [-]", ylim=(0, 2.5 * optimum))
    bottom.semilogy(counts, 1 - lower / upper, "ko-")
    bottom.set(xlabel="Number of frequencies in 0 to 5 rad/s", ylabel="Relative gap [-]")
    save(axes, folder / "power_system_gap.png")
    return filters, optimum


def main(arguments=None):
    parser = studies.command_line(__doc__)
    parser.add_argument(
        "--random-rounds",
        type=int,
        default=0,
        metavar="N",
        help="also design the estimators by N rounds of the alternation from a random start, about 15 s for each round",
    )
    options = studies.parse(parser, arguments)
    if options.random_rounds < 0:
        parser.error("--random-rounds must be 0 or more")
    for name in ("process", "sensor"):
        detection(name, options.folder)
    estimation(options.folder, random_rounds=options.random_rounds)
    gap(options.folder)


if __name__ == "__main__":
    main()
