"""Published plants with known answers, read from a folder of JSON files that is not part of the project."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import control as ct

import control_fde as fde

FOLDER = Path(os.environ.get("CONTROL_FDE_CASES", Path(__file__).resolve().parents[2] / "shared" / "cases"))
ABSENT = "the published cases are absent; set CONTROL_FDE_CASES to their folder"
WITH_BANDS = [
    "boeing767_flutter",
    "hydraulic_turbine",
    "jet_engine",
    "quadruple_tank",
    "ship_heading",
    "three_area_all",
    "three_area_process",
    "three_area_sensor",
]


@dataclass(frozen=True)
class Case:
    system: ct.StateSpace
    roles: dict
    sample_time: float | None
    bands: list | None
    expected: dict

    @property
    def continuous(self):
        return fde.FaultModel(self.system, **self.roles)

    @property
    def model(self):
        return self.continuous.sample(self.sample_time) if self.sample_time else self.continuous


def load(name):
    data = json.loads((FOLDER / f"{name}.json").read_text())
    return Case(
        ct.ss(data["A"], data["B"], data["C"], data["D"], data["dt"]),
        {role: data.get(role, []) for role in ("controls", "disturbances", "faults", "noise")},
        data.get("sample_time"),
        [tuple(band) for band in data["bands"]] if data.get("bands") else None,
        data["expected"],
    )
