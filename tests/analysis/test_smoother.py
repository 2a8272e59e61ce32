import numpy as np
import pytest
import scipy.linalg as sl

from control_fde.analysis.smoother import Smoother
from control_fde.lti.system import System
from control_fde.lti.timebase import timebase


def random_system(rng, n, p, m):
    A = rng.standard_normal((n, n))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    return System(A, *(rng.standard_normal(shape) for shape in [(n, m), (p, n), (p, m)]), timebase(1))


def toeplitz(system, samples):
    A, B, C, D = system.matrices
    markov = [D] + [C @ np.linalg.matrix_power(A, k) @ B for k in range(samples - 1)]
    return sum(np.kron(np.eye(samples, k=-k), M) for k, M in enumerate(markov))


@pytest.mark.parametrize(("samples", "outputs"), [(1, 1), (75, 1), (75, 4)])
def test_the_smoother_gives_the_posterior_of_the_whole_record(samples, outputs):
    rng = np.random.default_rng(0)
    generator, channel = random_system(rng, 4, 2, 3), random_system(rng, 3, outputs, 2)
    e, usable = rng.standard_normal((samples, outputs)), rng.random(samples) < 0.8
    variances, start = rng.random((samples, 3)), rng.random(4)
    result = Smoother(generator, channel)(
        np.where(usable[:, None], e, np.nan), usable, variances, np.diag([0, 0, 0, *start])
    )

    free = np.vstack([generator.C @ np.linalg.matrix_power(generator.A, k) for k in range(samples)])
    F = np.hstack([free * start, toeplitz(generator, samples) * np.sqrt(variances).ravel()])
    H = toeplitz(channel, samples) @ F * np.repeat(usable, outputs)[:, None]
    covariance = sl.inv(np.eye(H.shape[1]) + H.T @ H)
    mean = covariance @ H.T @ e.ravel()
    assert result.faults.ravel() == pytest.approx(F @ mean, abs=1e-8)
    assert result.deviations.ravel() ** 2 == pytest.approx(np.diag(F @ covariance @ F.T), abs=1e-8)
    assert result.start[3:] == pytest.approx(start * mean[:4], abs=1e-8)
    assert result.drives.ravel() == pytest.approx(mean[4:], abs=1e-8)
    assert result.learnt.ravel() == pytest.approx(1 - np.diag(covariance)[4:], abs=1e-8)
