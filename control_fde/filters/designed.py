"""From a finished design to a filter and its record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..synthesis.result import Design
from .base import Filter


class DesignedFilter(Filter):
    """A filter that takes its matrices and its record from a design."""

    def _adopt(self, design: Design, outputs: Sequence[str], name: str | None, **own: Any) -> None:
        """Become the filter of a design."""
        problem, model = design.problem, design.problem.model
        inputs = [*model.outputs, *model.controls]
        matrices = design.filter.matrices
        super().__init__(
            *matrices, model.dt, inputs=inputs, outputs=list(outputs), name=name, remove_useless_states=False
        )
        channels = {
            "faults": (design.faults.matrices, list(model.faults)),
            "noise": (design.noise.matrices, problem.noise.labels(problem.equations)),
            "disturbances": (design.disturbances.matrices, list(problem.disturbance_bands)),
        }
        self._record = own | {
            "model": model,
            "bands": problem.bands,
            "disturbance_bands": problem.disturbance_bands,
            "performance": design.performance,
            "bounds": design.bounds,
            "channels": channels,
            "structure": design.structure,
            "method": design.method,
            "poles": design.poles,
            "history": design.history,
        }

    def _note(self, *notes: str) -> None:
        """Put notes before those of the design."""
        self._record["performance"] = replace(self.performance, notes=(*notes, *self.performance.notes))
