"""Arrays with a row for each loop."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopside.arrays import Floats, Ints


def column(values: Iterable[float]) -> Floats:
    return np.fromiter(values, dtype=float)


def stack(rows: Iterable[ArrayLike]) -> Floats:
    """One array from rows of different sizes, padded with zeros."""
    arrays = [np.asarray(row, dtype=float) for row in rows]
    stacked = np.zeros((len(arrays), *map(max, zip(*(a.shape for a in arrays), strict=True))))
    for target, array in zip(stacked, arrays, strict=True):
        target[tuple(map(slice, array.shape))] = array
    return stacked


def replaced(array: NDArray[Any], row: int, value: float) -> NDArray[Any]:
    """A copy with one element changed, for an array that another thread may hold."""
    copy = array.copy()
    copy[row] = value
    return copy


def corner(rows: Ints, shape: Iterable[int]) -> Any:
    """An index of some rows of a padded array, as far as `shape` reaches in each."""
    return (rows, *map(slice, shape))


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each row's matrix times that row's vector."""
    product: Floats = np.einsum("nij,nj->ni", matrices, vectors)
    return product


def dot(left: Floats, right: Floats) -> Floats:
    """Each row's dot product."""
    product: Floats = np.einsum("ni,ni->n", left, right)
    return product


class Stateful:
    """Has state by row, which its successor can take over when the configuration changes."""

    STATE: ClassVar[tuple[str, ...]] = ()
    """Attributes that are arrays by row, or are `Stateful` themselves. Subclasses add to it."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if isinstance(cls.STATE, str):
            raise TypeError(f'`STATE` must be a tuple. Add a comma, as in `("{cls.STATE}",)`')

    def adopt(self, old: Self, rows: Ints, old_rows: Ints) -> None:
        """Continue in `rows` from where `old` stands in `old_rows`."""
        for kind in type(self).__mro__:
            for name in vars(kind).get("STATE", ()):
                mine, theirs = getattr(self, name), getattr(old, name)
                if isinstance(mine, Stateful):
                    mine.adopt(theirs, rows, old_rows)
                    continue
                shared = tuple(map(min, mine.shape[1:], theirs.shape[1:]))
                mine = mine.copy()  # a scan's record may share the array
                mine[corner(rows, shared)] = theirs[corner(old_rows, shared)]
                setattr(self, name, mine)
