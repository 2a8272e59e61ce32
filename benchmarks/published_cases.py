"""Share of the ceiling, time and memory on the published plants, each checked by a dense sweep."""

import sys

import control_fde as fde

from . import cases
from .independent import discrepancies
from .scale import measure


def _row(name, design, target=""):
    filt, seconds, peak = measure(design)
    p = filt.performance
    errors, _ = discrepancies(filt)
    figure = f"{p.snr / p.snr_ceiling:.3f}" if p.snr_ceiling else f"{p.noise_gain / p.noise_floor:.2f}"
    print(
        f"{name:<20}{filt.order:>6}{figure:>8}{target:>8}{p.leakage:>9.0e}{max(errors.values()):>9.0e}"
        f"{seconds:>6.1f}{peak:>5.0f}  {filt.method}" + (f", delay {filt.delay}" if p.noise_floor else ""),
        flush=True,
    )


def _heading(title, figure):
    print(
        f"\n{title}\n{'':<20}{'order':>6}{figure:>8}{'target':>8}{'leakage':>9}{'check':>9}{'s':>6}{'MB':>5}"
    )


def main():
    if not cases.FOLDER.is_dir():
        sys.exit(cases.ABSENT)
    loaded = {name: cases.load(name) for name in cases.WITH_BANDS}
    _heading("Detector, defaults", "share")
    for name, case in loaded.items():
        _row(name, lambda case=case: fde.FaultDetectionFilter(case.model, case.bands), "0.50")
    _heading("Detector at a given order; the target is what Chebyshev poles reach", "share")
    for name, case in loaded.items():
        order, share = case.expected["order"], case.expected["share_of_ceiling"]
        _row(
            name,
            lambda case=case, order=order: fde.FaultDetectionFilter(case.model, case.bands, order=order),
            share,
        )
    _heading("Estimator with delay='auto', at an error of 10%", "/floor")
    for name, case in loaded.items():
        _row(name, lambda case=case: fde.FaultEstimationFilter(case.model, case.bands, delay="auto"), "2.00")


if __name__ == "__main__":
    main()
