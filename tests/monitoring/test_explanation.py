from itertools import combinations, product

import numpy as np
import pytest

from control_fde.monitoring.explanation import Explainer

VOTING = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
NESTED = [[1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("signatures", "alarms", "trust", "text"),
    [
        (VOTING, [0, 0, 0], False, ""),
        (VOTING, [1, 0, 0], False, "b or c"),
        (VOTING, [1, 0, 0], True, "b or c"),
        (VOTING, [1, 1, 0], False, "c"),
        (VOTING, [1, 1, 1], False, "several of a, b, c"),
        (NESTED, [1, 0], False, "a or b"),
        (NESTED, [1, 0], True, "a"),
        (NESTED, [1, 1], True, "b"),
        ([[1, 1, 0], [0, 0, 1]], [1, 1], False, "(a or b) and c"),
        ([[1, 0, 0], [0, 1, 1], [0, 0, 1]], [1, 1, 0], False, "a and (b or c)"),
        (np.eye(4), [1, 1, 0, 1], False, "a and b and d"),
    ],
)
def test_wording(signatures, alarms, trust, text):
    rows = np.array(signatures, dtype=bool)
    assert Explainer(rows, tuple("abcd"[: rows.shape[1]]), trust)(np.array(alarms, dtype=bool)).text == text


@pytest.mark.parametrize("seed", range(3))
def test_every_pattern_of_alarms_against_a_search_of_all_sets(seed):
    rng = np.random.default_rng(seed)
    rows = np.unique(rng.random((6, 6)) < 0.4, axis=1)
    rows = rows[rows.any(axis=1)]
    faults = range(rows.shape[1])
    explain = Explainer(rows, tuple(map(str, faults)), False)
    for alarms in map(np.array, product([False, True], repeat=len(rows))):
        sets = [
            set(s) for size in range(7) for s in combinations(faults, size) if rows[alarms][:, s].any(1).all()
        ]
        smallest = [s for s in sets if len(s) == len(sets[0])]
        suspects, isolated = (
            set(np.flatnonzero(m)) for m in (explain(alarms).suspects, explain(alarms).isolated)
        )
        assert suspects >= set.union(*smallest) and isolated <= set.intersection(*smallest)
        if len(sets[0]) < 3:
            assert (suspects, isolated) == (set.union(*smallest), set.intersection(*smallest))
