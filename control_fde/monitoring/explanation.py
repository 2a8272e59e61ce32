"""From the members that alarm to the faults that explain them.

An alarm proves that one of the faults that its member sees is present. Silence proves nothing: the fault may be
too small for that member, or may not have reached it yet. So a fault is a suspect until a member that is blind
to it alarms, and a weak or young fault gives a longer list of suspects, not a wrong one.
"""

from dataclasses import dataclass
from itertools import chain, compress
from typing import Any

import numpy as np

from ..lti.arrays import Array
from ..structure.signatures import alike

_REMEMBERED = 1024


@dataclass(frozen=True, eq=False)
class Explanation:
    """What a pattern of alarms says about each fault."""

    #: The faults that belong to some smallest set of faults that explains the alarms.
    suspects: Array
    #: Those whose group belongs to every such set.
    isolated: Array
    labels: tuple[str, ...]
    text: str


class Explainer:
    """Explains alarms by one group of faults, else by two, else by all that the alarming members see."""

    def __init__(self, signatures: Array, faults: tuple[str, ...], trust_silence: bool) -> None:
        self.faults, self.trust_silence, self.groups = faults, trust_silence, alike(signatures)
        #: The members that see each group, as (groups, members).
        self.columns = signatures[:, [group[0] for group in self.groups]].T
        self._known: dict[bytes, Explanation] = {}

    @property
    def signatures(self) -> Array:
        """The faults that each member sees, as (members, faults)."""
        signatures = np.zeros((self.columns.shape[1], len(self.faults)), dtype=bool)
        for group, column in zip(self.groups, self.columns, strict=True):
            signatures[:, group] = column[:, None]
        return signatures

    def __call__(self, alarms: Array) -> Explanation:
        """Explain one Boolean for each member."""
        key = alarms.tobytes()
        if key not in self._known:
            if len(self._known) == _REMEMBERED:
                self._known.clear()
            self._known[key] = self._worded(*self._groups(alarms))
        return self._known[key]

    def _groups(self, alarms: Array) -> tuple[Array, Array, int]:
        """Mark the suspect groups and the isolated ones, and say how many groups it takes at least."""
        seen: Any = self.columns[:, alarms]
        if not alarms.any():
            return seen.any(axis=1), seen.any(axis=1), 0
        singles = seen.all(axis=1)
        exact = (self.columns == alarms).all(axis=1)
        if self.trust_silence and exact.any():
            singles = exact
        if singles.any():
            return singles, singles & (singles.sum() == 1), 1
        partners = (seen[:, None] | seen).all(axis=2).sum(axis=1)
        if partners.any():
            return partners > 0, 2 * partners == partners.sum(), 2
        return seen.any(axis=1), seen[:, seen.sum(axis=0) == 1].any(axis=1), 3

    def _worded(self, suspects: Array, isolated: Array, least: int) -> Explanation:
        def marked(groups: Array) -> Array:
            return np.isin(np.arange(len(self.faults)), list(chain(*compress(self.groups, groups))))

        choices = [[self.faults[i] for i in group] for group in compress(self.groups, isolated)]
        unsure = list(compress(self.faults, marked(suspects & ~isolated)))
        if unsure and least < 3 and least - len(choices) == 1:
            choices.append(unsure)
        parts = [" or ".join(labels) for labels in choices]
        if least > 1:
            parts = [
                f"({part})" if len(labels) > 1 else part for part, labels in zip(parts, choices, strict=True)
            ]
        if unsure and unsure not in choices:
            parts.append(f"{'perhaps some' if choices else 'several'} of {', '.join(unsure)}")
        labels = tuple(compress(self.faults, marked(suspects)))
        return Explanation(marked(suspects), marked(isolated), labels, " and ".join(parts))
