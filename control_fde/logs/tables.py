"""One view of every labelled record: mappings, data frames, Arrow tables and python-control's responses."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import control as ct
import numpy as np

from .dates import looks_like_stamp
from .messages import listed, quoted, warn

# A unit after a name, as in "level [m]". Digits alone are an index, as in "y[0]".
_UNIT = re.compile(r"\s*[\[(](?!\d+[\])])[^\[\]()]*[\])]$")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by name."""

    names: list[Any]
    column: Callable[[Any], Any]
    #: The index that pandas or xarray gives the rows.
    index: Any = None
    #: How many rows of the caller's table lie above the first sample.
    first_row: int = 0
    #: What a row of units says, by name.
    units: dict[Any, str] = field(default_factory=dict)
    #: Whether the columns belong to one frame, rather than each having an index of its own.
    frame: bool = True
    #: The columns that are known to hold numbers, which spares a look at their cells.
    numeric: Collection[Any] = ()
    #: The names that are xarray's coordinates.
    coordinates: Collection[Any] = ()

    def head(self, name: Any, count: int) -> list[Any]:
        """Return the first cells of a column, without converting the rest. A single value has none."""
        column = self.column(name)
        if isinstance(column, str | bytes | Mapping) or len(getattr(column, "shape", "1")) != 1:
            return []
        try:
            return list(np.asarray(getattr(column, "iloc", column)[:count]))
        except (TypeError, ValueError):
            return []


def table_of(data: Any, labels: Sequence[str]) -> Table | None:
    """Return the signals by name, or None for data that carry no labels."""
    if isinstance(data, np.ndarray):
        return Table(list(data.dtype.names), data.__getitem__) if data.dtype.names else None
    if isinstance(data, ct.TimeResponseData):
        return _response_table(data)
    if isinstance(data, list | tuple):
        return _listed_table(data, labels)
    if isinstance(data, Mapping):
        coordinates = [name for name in getattr(data, "coords", ()) if name not in list(data)]
        return Table([*data, *coordinates], data.__getitem__, frame=False, coordinates=coordinates)
    if type(data).__name__ == "LazyFrame":
        raise TypeError("the table is lazy, and holds no samples yet; pass its .collect()")
    if hasattr(data, "column_names"):  # the `columns` of Arrow are the data
        return Table(list(data.column_names), data.__getitem__)
    if hasattr(data, "columns"):
        data = data.compute() if hasattr(type(data), "npartitions") else data
        names, types = list(data.columns), getattr(data, "dtypes", ())
        numeric = {
            name for name, own in zip(names, types, strict=False) if getattr(own, "kind", "O") in "biuf"
        }
        return Table(names, data.__getitem__, index_of(data), numeric=numeric)
    if hasattr(data, "dims"):
        return _xarray_table(data, labels)
    # A pandas Series is a labelled sample where it is a row of a data frame, and a signal otherwise.
    first = next(iter(data.keys()), None) if hasattr(data, "keys") else None
    if isinstance(first, str) and not looks_like_stamp(first):
        return Table(list(data.keys()), data.__getitem__, frame=False)
    return None


def index_of(data: Any) -> Any:
    """Return the index of a pandas object, or the coordinate along an xarray one, or None."""
    if hasattr(type(data), "dims") or "dims" in getattr(data, "__dict__", ()):
        along = list(data.dims)[-1:]
        if not along or along[0] not in data.coords:
            return None
        return getattr(data, "indexes", data.coords)[along[0]]
    index = getattr(data, "index", None)
    return index if hasattr(index, "dtype") else None


def plain_name(name: Any) -> str:
    """Return a name without what saving a table may change: padding, quotes, letter case and a comment sign."""
    text = unicodedata.normalize("NFKC", str(name)).strip("\ufeff\"'# \t\r\n")
    return re.sub(r"[\s_]+", "_", text).casefold()


def match_labels(names: Sequence[Any], labels: Sequence[str], taken: Sequence[str]) -> dict[str, Any]:
    """Return the name that stands for each label that has one. Those in `taken` stand only for themselves."""
    found: dict[str, Any] = {label: label for label in labels if label in names}
    spellings = (
        lambda name: str(name).strip(),
        plain_name,
        lambda name: plain_name(_UNIT.sub("", str(name).strip())),
        # python-control allows no dot in a label, and a plant's tags often have one.
        lambda name: plain_name(_UNIT.sub("", str(name).strip()).replace(".", "_")),
        lambda name: plain_name(name[0] if isinstance(name, tuple) else name),
        lambda name: plain_name(name[-1] if isinstance(name, tuple) else name),
    )
    for level, spelling in enumerate(spellings):
        wanted = spelling if level < 2 else plain_name
        for label in [label for label in labels if label not in found]:
            # A column "t" is the time, and no temperature "T".
            free = [name for name in names if name not in (*taken, *found.values(), "t")]
            fitting = [name for name in free if spelling(name) == wanted(label)]
            rivals = [other for other in labels if other not in found and wanted(other) == wanted(label)]
            if len(fitting) > 1:
                raise ValueError(
                    f"the columns {listed(fitting)} could each be the signal {label!r}; give that name to one"
                )
            if fitting and len(rivals) == 1:
                found[label] = fitting[0]
    for name in found.values():
        if f"{name}.1" in names and f"{name}.1" not in taken:
            warn(
                f"the table seems to have had two columns {quoted(name)}, of which read_csv renamed the second "
                f"{quoted(f'{name}.1')}. The first is used; drop the one that is not meant"
            )
    return found


def _response_table(data: ct.TimeResponseData) -> Table:
    if data.y.ndim == 3 and data.y.shape[1] > 1:
        raise ValueError(f"the response holds {data.y.shape[1]} traces; pass one with a single trace")
    columns: dict[str, np.ndarray] = {}
    for names, signals in ((data.input_labels, data.u), (data.output_labels, data.y)):
        if names and signals is not None:
            columns.update(zip(names, np.reshape(signals, (len(names), len(data.t))), strict=True))
    return Table(list(columns), columns.__getitem__, frame=False)


def _listed_table(data: Sequence[Any], labels: Sequence[str]) -> Table | None:
    """Return the table of a list of rows that are mappings, or of a list of Series named as the labels."""
    if len(data) and isinstance(data[0], Mapping) and all(np.ndim(cell) == 0 for cell in data[0].values()):
        if not all(isinstance(row, Mapping) for row in data):
            return None
        names = list(dict.fromkeys(name for row in data for name in row))
        return Table(names, lambda name: [row.get(name) for row in data])
    if len(data) != len(labels) or not len(data):
        return None
    named = {getattr(signal, "name", None): signal for signal in data}
    return Table(list(named), named.__getitem__, frame=False) if set(named) == set(labels) else None


def _xarray_table(data: Any, labels: Sequence[str]) -> Table | None:
    """Return the table of a two-dimensional DataArray that has the labels along one dimension."""
    for dimension in data.dims if len(data.dims) == 2 else ():
        names = np.asarray(data.coords[dimension]).tolist() if dimension in data.coords else []
        if set(labels) <= set(names):
            return Table(names, lambda name, along=dimension: data.sel({along: name}), frame=False)  # type: ignore[misc]
    return None
