"""The default signatures of a bank: few members, which tell the faults apart without losing sight of them.

A member *separates* fault i from fault j if it sees i and is blind to j, for then its alarm clears j. A bank
that separates every pair both ways names a fault from alarms alone, and never has to trust a silent member.
"""

from collections.abc import Callable
from itertools import compress

import numpy as np

from ...lti.arrays import Array, adjoint
from ...lti.bands import Bands, spread
from ...structure.family import Structure
from ...structure.signatures import Patterns, alike

#: A member counts for a pair only with this share of the gain that the best member for that pair could have.
#: Sampling, for one, creates patterns that exist only with a gain too small to be of use.
_USEFUL = 0.4
#: A row is a last resort if it sees a fault with this share of the gain that isolating that fault costs anyway.
_FAINT = 0.1
# Patterns that are blind to still more faults are not listed where that could make more candidates than this.
_CANDIDATES = 2000
# The greedy cover is started from this many of the most useful rows.
_STARTS = 30


def whitened_faults(observer: Structure, columns: list[int], bands: Bands, rate: float) -> Array:
    """Return the faults' responses over the bands, in directions of independent unit noise."""
    # Step off the edges, where the faults that a member is blind to may lose rank.
    response = observer.source(spread(bands, 17) + 1e-3 * rate)
    U, s, _ = np.linalg.svd(response @ observer.noise, full_matrices=False)
    faults = adjoint(U) @ response[:, :, columns]
    return faults / np.maximum(s, 1e-8 * s.max())[:, :, None]


def reachable_share(faults: Array) -> float:
    """Estimate from above the share of its ceiling that a detector of each fault alone can reach.

    The ceiling serves only the hardest fault at each frequency, but faults in different directions compete.
    With unit directions u that need the powers b, any weights w ≥ 0 show that a filter takes a noise power of at
    least Σ w b / λmax(Σ w u u*). The weights are moved towards the faults that this leaves worst served.
    """
    sizes = np.maximum(np.linalg.norm(faults, axis=1), 1e-100)
    directions, needs = faults / sizes[:, None], (sizes.min() / sizes) ** 2
    least = needs.max(axis=1)
    weights = needs / least[:, None]
    for _ in range(100):
        values, vectors = np.linalg.eigh(directions * weights[:, None] @ adjoint(directions))
        least = np.maximum(least, np.sum(weights * needs, axis=1) / values[:, -1])
        emphasis = (values / values[:, -1:]) ** 8
        served = np.einsum("pk,pki->pi", emphasis, np.abs(adjoint(vectors) @ directions) ** 2)
        weights = weights * (needs / (served + 1e-9)) ** 0.1
        weights /= weights.max(axis=1, keepdims=True)
    return float(needs.max(axis=1).sum() / least.sum())


def _best_gains(whitened: Array, basis: list[int]) -> Array:
    """Return each fault's ceiling, as a gain and up to a common factor, for a residual blind to `basis`."""
    free = np.linalg.qr(whitened[:, :, basis], mode="complete")[0][:, :, len(basis) :]
    powers = np.sum(np.abs(adjoint(free) @ whitened) ** 2, axis=1)
    return np.mean(1 / np.maximum(powers, 1e-200), axis=0) ** -0.5


def _shares(gains: Array, rows: Array) -> Array:
    """Return each row's share of the best gain with which a pair is separated, as (rows, separable pairs)."""
    # The last of a fault's rivals is the absence of any fault.
    rivals = np.column_stack([~rows, np.ones(len(rows), dtype=bool)])
    separating = gains[:, :, None] * rivals[:, None, :]
    best = separating.max(axis=0)
    shares = separating[:, best > 0] / best[best > 0]
    # A member is tuned to its hardest fault, so one that it barely sees spoils it for the others.
    hardest = np.where(best > 0, best, np.inf).min(axis=1)
    faint = (rows & (gains < _FAINT * hardest)).any(axis=1)
    shares[np.ix_(faint, (shares[~faint] >= _USEFUL).any(axis=0))] = 0
    return shares


def _small_cover(shares: Array, plain: list[int]) -> list[int]:
    """Return few rows that have a useful share in every column. `plain` is one more start for the search."""
    useful = shares >= _USEFUL
    worth = useful * (1 + 0.1 * shares)

    def completed(rows: list[int]) -> list[int]:
        while (left := ~useful[rows].any(axis=0)).any():
            rows = [*rows, int(np.argmax((worth @ left).round(6)))]
        for row in reversed(rows):
            fewer = [other for other in rows if other != row]
            rows = fewer if useful[fewer].any(axis=0).all() else rows
        return rows

    def cost(rows: list[int]) -> tuple[int, float]:
        return len(rows), -round(float(np.log(shares[rows].max(axis=0)).mean()), 6)

    firsts = np.argsort(-worth.sum(axis=1).round(6), kind="stable")[:_STARTS]
    return min(map(completed, [plain, *([int(first)] for first in firsts)]), key=cost)


def _single_fault_bank(
    patterns: Patterns, whitened: Array, bands: Bands, holds: Callable[[Array], bool]
) -> Array:
    """Return rows that see every fault, and separate each pair that some pattern separates in the bands."""
    found: list[tuple[list[int], Array]] = []
    for size, level in enumerate(patterns.levels()):
        found += level
        if size and len(found) + len(level) * (len(patterns.faults) - size) / (size + 1) > _CANDIDATES:
            break
    found = list(compress(found, patterns.holding_at(np.unique(bands), found)))
    # The pattern that sees everything has passed the design's own test.
    found = [([], np.ones(len(patterns.faults), dtype=bool)), *(entry for entry in found if entry[0])]
    rows = np.array([pattern for _, pattern in found])
    sizes = np.array([len(basis) for basis, _ in found])
    gains = np.array([_best_gains(whitened, basis) for basis, _ in found]) * rows
    while True:
        plain = np.flatnonzero((sizes == 1) & gains.any(axis=1)).tolist()
        chosen = _small_cover(_shares(gains, rows), plain)
        # A zero inside a band takes longer to find, so look only in the rows that are wanted.
        failed = [row for row in chosen if not holds(rows[row])]
        if not failed:
            return np.array(sorted(map(tuple, rows[chosen])))
        gains[failed] = 0


def choose_signatures(
    patterns: Patterns, whitened: Array, bands: Bands, feasible: Callable[[Array], bool]
) -> Array:
    """Return one row for each group of faults if that is possible, and else a small bank for single faults.

    `whitened` holds the responses to all the faults, and `feasible` says whether a row holds throughout the bands.
    """

    def holds(row: Array) -> bool:
        return bool(row.all()) or feasible(row)

    def dedicated(groups: list[list[int]]) -> Array | None:
        rows = np.array([np.isin(np.arange(len(patterns.faults)), group) for group in groups])
        return rows if len(groups) <= patterns.rank and all(map(holds, rows)) else None

    rows = dedicated(patterns.groups())
    if rows is not None:
        return rows
    single = _single_fault_bank(patterns, whitened, bands, holds)
    # Faults that look alike somewhere in the bands form larger groups, and those may be independent.
    rows = dedicated(alike(single))
    return single if rows is None else rows
