"""The mean over a sliding window, one value or many at a time."""

from itertools import accumulate

import numpy as np


class SlidingMean:
    """The mean of the last `length` values, where those before the first count as zero.

    A running sum that subtracts the oldest value drifts, and one huge value spoils it for good. Here the
    stream is cut into blocks of `length`, and a window is the tail of one block plus the head of the next.
    Nothing is subtracted, and the result is the same to the bit however the values arrive.
    """

    def __init__(self, length: int) -> None:
        self.length = length
        self._block: list[float] = []
        self._head = 0.0
        self._tails = [0.0] * length

    def packed(self) -> np.ndarray:
        """Return the state as one vector: the place in the block, its sum, its values and the tails still needed."""
        place = len(self._block)
        return np.array([place, self._head, *self._block, *self._tails[place:]])

    def unpack(self, state: np.ndarray) -> None:
        """Take the state that `packed` returned."""
        self._head, self._tails = float(state[1]), state[2:].tolist()
        self._block = self._tails[: int(state[0])]

    def push(self, value: float) -> float:
        """Take one value and return the mean."""
        block = self._block
        head = self._head = self._head + value
        mean = (head + self._tails[len(block)]) / self.length
        block.append(value)
        if len(block) == self.length:
            self._tails = list(accumulate(block[:0:-1], initial=0.0))[::-1]
            self._block, self._head = [], 0.0
        return mean

    def extend(self, values: np.ndarray) -> np.ndarray:
        """Take many values and return the mean at each."""
        begin = len(self._block)
        end = begin + len(values)
        blocks = np.zeros((end // self.length + 1, self.length))
        flat = blocks.reshape(-1)
        flat[:begin], flat[begin:end] = self._block, values
        tails = np.zeros_like(blocks)
        tails[0] = self._tails
        tails[1:, :-1] = np.cumsum(blocks[:-1, :0:-1], axis=1)[:, ::-1]
        sums = np.cumsum(blocks, axis=1)

        self._block = blocks[-1, : end % self.length].tolist()
        self._head, self._tails = float(sums[-1, -1]), tails[-1].tolist()
        sums += tails
        sums /= self.length
        return sums.reshape(-1)[begin:end]
