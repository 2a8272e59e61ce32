import numpy as np
import pytest

from benchmarks import against_alternation
from benchmarks.reference_designs import METHODS, REFERENCES


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference.name)
def test_reference_value(reference, method):
    filt = reference.design(method=method)
    low, high = filt.bounds
    assert filt.method == method
    assert reference.figure(filt) == pytest.approx(reference.value, rel=3e-3)
    assert filt.performance.gap <= 1e-3
    # The references are rounded to four digits or more.
    assert low * (1 - 2e-4) <= reference.value <= high * (1 + 2e-4)


def test_six_frequencies_give_the_papers_lower_bound():
    filt = REFERENCES[0].design(method="sampled", frequencies=np.linspace(0, 1.9, 6))
    assert filt.bounds[0] == pytest.approx(0.05338, rel=3e-4)
    assert filt.bounds[1] > REFERENCES[0].value


def test_the_pole_search_beats_the_alternation():
    rows = against_alternation.compare("sensor", seeds=1, rounds=2, repeats=1)
    snr, ratio = map(float, rows["Convex, with the pole search"][:2])
    assert "Alternation, 2 rounds" in rows and snr > 800 and ratio > 1
