import os

# The matrices are small and the tests run in parallel, so BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_fde as fde


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    doctest_namespace.update(ct=ct, np=np, fde=fde)
    yield
    plt.close("all")
