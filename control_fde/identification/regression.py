"""Ridge regression that is scored on stretches of the logs that it was not fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..lti.arrays import Array, nonzero

#: The contiguous parts of the logs that are held out in turn.
FOLDS = 5
#: The ridges that are tried, as shares of the number of rows. The regressors have about unit variance.
RIDGES = 10.0 ** np.arange(-13, 2.5, 0.5)


def fold_edges(lengths: Sequence[int]) -> Array:
    """Return the rows at which the folds start and end. Whole runs are held out where they are about that long."""
    ends = np.cumsum([0, *lengths])
    folds = len(lengths) if 3 <= len(lengths) <= FOLDS else FOLDS
    even = np.linspace(0, ends[-1], folds + 1).round().astype(int)
    nearest = ends[np.abs(even[:, None] - ends).argmin(axis=1)]
    return np.where(np.abs(nearest - even) < ends[-1] / folds / 3, nearest, even)


@dataclass(frozen=True, eq=False)
class Fit:
    """A regression of each target on some of the columns, each with its own ridge."""

    columns: Array
    #: (columns, targets), from all the rows.
    coefficients: Array
    #: (folds, columns, targets), each from the rows outside its fold.
    held_out: Array
    #: (folds, targets): the sum of the squared errors within each fold.
    errors: Array

    @classmethod
    def joined(cls, fits: Sequence["Fit"], columns: Array) -> "Fit":
        """Return the fit that takes each target from its own fit. The sorted `columns` hold those of all."""
        coefficients = np.zeros((1 + len(fits[0].held_out), len(columns), len(fits)))
        for target, fit in enumerate(fits):
            own = np.vstack([fit.coefficients[:, target], fit.held_out[:, :, target]])
            coefficients[:, np.searchsorted(columns, fit.columns), target] = own
        errors = np.transpose([fit.errors[:, target] for target, fit in enumerate(fits)])
        return cls(columns, coefficients[0], coefficients[1:], errors)


class Moments:
    """The products of the columns within each fold, which are all that a fit needs.

    The rows come in blocks, in order. Their first `constants` columns are shrunk by no ridge, and their last
    `targets` columns are to be explained.
    """

    def __init__(self, blocks: Iterable[Array], edges: Array, targets: int, constants: int = 1) -> None:
        self.edges, self.targets, self.constants = edges, targets, constants
        products: list[Array | float] = [0.0] * (len(edges) - 1)
        for fold, rows in self._by_fold(blocks):
            products[fold] = products[fold] + rows.T @ rows
        self.products = np.array(np.broadcast_arrays(*products))
        self.total = self.products.sum(axis=0)

    def _by_fold(self, blocks: Iterable[Array]) -> Iterable[tuple[int, Array]]:
        first = 0
        for block in blocks:
            for fold, rows in enumerate(np.split(block, np.clip(self.edges[1:-1] - first, 0, len(block)))):
                if len(rows):
                    yield fold, rows
            first += len(block)

    def fit(self, columns: Sequence[int] | Array) -> Fit:
        """Return the fit on the constants and these columns, with the ridges that predict the folds best."""
        chosen = np.append(np.arange(self.constants), columns).astype(int)
        last = np.arange(len(self.total) - self.targets, len(self.total))
        paths, errors = [], []
        for product in self.products:
            path = self._path(self.total - product, chosen)
            flat = path.reshape(len(chosen), -1)
            fitted = (product[np.ix_(chosen, chosen)] @ flat).reshape(path.shape)
            cross = product[np.ix_(chosen, last)][:, None]
            squares = product[last, last]
            # The subtraction cannot resolve less than rounding does.
            errors.append(np.maximum(squares + np.sum(path * (fitted - 2 * cross), axis=0), 1e-13 * squares))
            paths.append(path)
        # Among equals, take the largest ridge.
        summed = np.sum(errors, axis=0)
        best = len(RIDGES) - 1 - np.argmax((summed <= summed.min(axis=0) * (1 + 1e-6))[::-1], axis=0)
        each = np.arange(self.targets)
        return Fit(
            chosen,
            self._path(self.total, chosen)[:, best, each],
            np.array([path[:, best, each] for path in paths]),
            np.array(errors)[:, best, each],
        )

    def _path(self, product: Array, chosen: Array) -> Array:
        """Return the (columns, ridges, targets) coefficients."""
        free, rest = chosen[: self.constants], chosen[self.constants :]
        last = slice(len(product) - self.targets, None)
        means = np.linalg.lstsq(product[np.ix_(free, free)], product[free])[0]
        centred = product[rest] - product[np.ix_(rest, free)] @ means
        values, V = np.linalg.eigh(centred[:, rest])
        ridged = np.abs(values)[:, None] + RIDGES * self.edges[-1]
        slopes = np.tensordot(V, (V.T @ centred[:, last])[:, None] / ridged[:, :, None], 1)
        return np.concatenate([means[:, None, last] - np.tensordot(means[:, rest], slopes, 1), slopes])

    def errors(self, blocks: Iterable[Array], fit: Fit) -> tuple[Array, Array]:
        """Return the (rows, targets) errors of the whole fit, and those of the fits that did not see each row."""
        fitted, held_out = [], []
        for fold, rows in self._by_fold(blocks):
            regressors, targets = rows[:, fit.columns], rows[:, -self.targets :]
            fitted.append(targets - regressors @ fit.coefficients)
            held_out.append(targets - regressors @ fit.held_out[fold])
        return np.vstack(fitted), np.vstack(held_out)


def span(directions: Array) -> Array:
    """Return orthonormal columns that span these."""
    U, s, _ = np.linalg.svd(directions / nonzero(np.linalg.norm(directions, axis=0)), full_matrices=False)
    return U[:, s > 1e-10 * s.max(initial=0)]
