import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def rig():
    """Make the log of a valve that drives a flow, with the gain 2, and a pressure, with the gain 1."""

    def log(rows=1500, seed=0):
        generator = np.random.default_rng(seed)
        moves = np.repeat(generator.uniform(-20, 20, rows // 17 + 1), 17)[: rows + 1]
        flow = lfilter([0, 0.4], [1, -0.8], moves) + generator.normal(85, 0.1, len(moves))
        pressure = lfilter([0, 0.1], [1, -0.9], moves) + generator.normal(3, 0.1, len(moves))
        signals = {"valve": moves + 40, "flow": flow, "pressure": pressure}
        return pd.DataFrame({"time": np.arange(len(moves)) / 2, **signals})[:rows]

    return log
