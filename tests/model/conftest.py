import control as ct
import numpy as np
import pytest


@pytest.fixture
def hover():
    """Make a planar aircraft with these sensors. It hovers at the zero state with a thrust of 39.2."""

    def motion(t, x, u, params):
        side, thrust, wind = u
        sin, cos = np.sin(x[2]), np.cos(x[2])
        accelerations = np.array([[cos, -sin], [sin, cos]]) @ [side, thrust] + [wind, 0] - 0.05 * x[3:5]
        return [*x[3:], *(accelerations / 4 - [0, 9.8]), 5 * side]

    def make(sensors):
        inputs = ["side", "thrust", "wind"]
        return ct.nlsys(
            motion, lambda t, x, u, params: x[sensors], states=6, inputs=inputs, outputs=len(sensors)
        )

    return make
