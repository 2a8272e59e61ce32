"""The demonstration: ``python -m control_fde`` diagnoses the faults of a three-area power system."""

import argparse
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from . import Diagnoser, FaultDetectionFilter, FaultEstimationFilter, examples

_FALSE_ALARM_RATE = 1e-3
_ALONE = "fault_agc_2"
_UNITS = {"fault_tie_12": "Hz", "fault_agc_2": "MW", "fault_frequency_1": "Hz"}


def main(arguments: Sequence[str] | None = None) -> None:
    """Design both filters and a diagnoser, run them on simulated faults, print the results and save a figure.

    Parameters
    ----------
    arguments : list of str, optional
        The command line, without the program's name. By default, that of this process.
    """
    output = _output_path(arguments)
    study = examples.scenario("all", noise="correlated")
    model, onset = study.model, study.time[study.onset]
    print(f"A three-area power system with {len(model.outputs)} noisy sensors and unknown loads.")
    print(f"Faults: {', '.join(model.faults)}")
    print(f"Bands:  {' and '.join(f'{low:g} to {high:g}' for low, high in study.bands)} rad/s", flush=True)

    detector = FaultDetectionFilter(model, study.bands, order=4, decay_rate=0.5)
    _describe(f"Detector, {detector.nstates} states", detector)
    estimator = FaultEstimationFilter(
        model, study.bands, structure="polynomial", order=6, delay=5, max_error=0.03
    )
    _describe(f"Estimator, {estimator.nstates} states, {estimator.delay} samples of delay", estimator)

    y, u = study.simulate(seed=0)
    alarms = detector.monitor(false_alarm_rate=_FALSE_ALARM_RATE).run(y, u)
    estimates = estimator.run(y, u, fault_size=float(np.linalg.norm(study.faults, axis=0).max()))
    print(f"\nThe faults begin at {onset:g} s. At a false-alarm rate of {_FALSE_ALARM_RATE:g} per sample:")
    for first, last in alarms.alarm_intervals:
        print(f"  alarm from {first:g} s to {last:g} s")
    if not alarms.alarm_intervals:
        print("  no alarm")
    print("RMS error of each estimate, over the second half of the run:")
    late = slice(len(estimates.time) // 2, len(estimates.time))
    for label, estimate, fault in zip(model.faults, estimates.estimate, study.faults, strict=True):
        error = np.linalg.norm(estimate[late] - fault[late]) / np.linalg.norm(fault[late])
        print(f"  {label:<19}{error:.1%}")

    alone = replace(study, faults=study.faults * [[label == _ALONE] for label in model.faults])
    print(
        f"\nIn a second run only {_ALONE} acts, with peaks of {np.abs(alone.faults).max():.2g} {_UNITS[_ALONE]}."
    )
    print("The diagnoser is not told which. At one false alarm in 30 days, it reports:", flush=True)
    diagnosis = Diagnoser(model, study.bands).run(*alone.simulate(seed=1))
    print(textwrap.indent(str(diagnosis), "  "))

    _figure(study, alarms, estimates, diagnosis).savefig(output, dpi=120)
    print(f"\nWrote {output}")


def _output_path(arguments: Sequence[str] | None) -> Path:
    """Read the command line, and refuse a figure that cannot be written before any design starts."""
    parser = argparse.ArgumentParser(
        prog="python -m control_fde",
        description="Design a fault detector, a fault estimator and a diagnoser for a power system, and try them.",
    )
    parser.add_argument(
        "--output", type=Path, default="control_fde_demo.png", help="the figure to write (%(default)s)"
    )
    output: Path = parser.parse_args(arguments).output
    if output.is_dir() or output.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        parser.error(f"--output must name an image file, ending in .png, .pdf or .svg, not '{output}'")
    existed = output.exists()
    try:
        output.open("ab").close()
    except OSError as error:
        parser.error(f"cannot write '{output}' ({error.strerror}); choose another place with --output")
    if not existed:
        output.unlink()
    return output


def _describe(title: str, filt: Any) -> None:
    print(f"\n{title}")
    for line in str(filt.performance).splitlines():
        print(textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="  "), flush=True)


def _figure(study: examples.Scenario, alarms: Any, estimates: Any, diagnosis: Any) -> Figure:
    # A bare Figure needs no screen and leaves pyplot's state alone.
    figure = Figure(figsize=(9, 13), layout="constrained")
    axes: Any = figure.subplots(4 + len(study.faults), sharex=True)
    faults, residual, *estimated, alarm, named = axes
    labels = [f"{label} [{_UNITS[label]}]" for label in study.model.faults]

    faults.plot(study.time, study.faults.T, label=labels)
    faults.set_ylabel("Fault [Hz or MW]")
    residual.plot(alarms.time, alarms.residual.T, label=alarms.labels)
    residual.set_ylabel("Residual [-]")
    for ax in (faults, residual):
        ax.legend(loc="best", fontsize="small")
        ax.grid(alpha=0.3)

    estimates.plot(estimated, fault=study.faults)
    for ax, label in zip(estimated, labels, strict=True):
        ax.set(xlabel="", ylabel=label.replace(" ", "\n"))
    alarms.plot(alarm)
    alarm.set_xlabel("")
    diagnosis.plot(named)
    titles = {
        faults: "Faults",
        residual: "Residual",
        estimated[0]: "Estimates, less their delay",
        alarm: "Alarm",
        named: "Diagnosis of the second run",
    }
    for ax, title in titles.items():
        ax.set_title(title, loc="left")
    for ax in axes:
        ax.yaxis.label.set_size("small")
        ax.tick_params(labelsize="small")
    alarm.set_xlim(study.time[0], study.time[-1])
    figure.align_ylabels()
    return figure


if __name__ == "__main__":
    main()
