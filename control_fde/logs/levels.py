"""The levels of the signals at an operating point."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from .reader import read_sample, split_record


def read_levels(
    point: Any, outputs: Sequence[str], controls: Sequence[str], plant_inputs: Sequence[str]
) -> dict[str, float] | None:
    """Return the level of each output and then of each control. An OperatingPoint may hold all `plant_inputs`."""
    if point is None:
        return None
    y, u = (point.outputs, point.inputs) if isinstance(point, ct.OperatingPoint) else split_record(point)
    if isinstance(point, ct.OperatingPoint) and np.size(u) == len(plant_inputs) != len(controls):
        u = dict(zip(plant_inputs, np.ravel(u), strict=True))
    try:
        levels = read_sample(y, u, outputs, controls, 0)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"operating_point must be a tuple (y, u) of levels, or a mapping of label to level: {error}"
        ) from None
    return dict(zip([*outputs, *controls], levels.tolist(), strict=True))
