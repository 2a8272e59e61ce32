"""Lining results up with the log that they came from."""

from typing import Any

import numpy as np


def data_frame(columns: dict[str, Any], index: Any = None) -> Any:
    """Return columns as a pandas DataFrame, with the log's own index if it had one."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas; install it with `pip install pandas`") from None
    return pandas.DataFrame(columns, index=index)


def read_truth(truth: Any, time: np.ndarray, index: Any = None) -> np.ndarray:
    """Return whether a fault acts at each row of a response that has this `time` and `index`."""
    if index is not None and hasattr(truth, "reindex") and not truth.index.equals(index):
        truth = truth.loc[index]
    marks = np.asarray(truth, dtype=bool)
    if marks.shape != time.shape:
        raise ValueError(f"truth has shape {marks.shape}, but must mark each of the {len(time)} samples")
    return marks
