"""The keywords that concern the methods alone."""

from dataclasses import dataclass

from ...lti.arrays import Array
from ...solvers import interior_point
from ...solvers.interior_point import Solve
from ...solvers.picos_solver import Picos


@dataclass(frozen=True, eq=False)
class Options:
    """How to find the best filter once the poles are known. Frequencies are in rad/s."""

    method: str = "auto"
    frequencies: Array | None = None
    tol: float = 1e-3
    solver: str | None = None
    #: The alternation starts from a random numerator with this seed, or with None from the convex design.
    seed: int | None = None
    max_iterations: int = 20
    #: The alternation moves the poles while they decay at this rate, or with None leaves them.
    rate: float | None = None

    @property
    def solve(self) -> Solve:
        """The solver of the sampled problems."""
        return Picos(self.solver) if self.solver else interior_point.solve
