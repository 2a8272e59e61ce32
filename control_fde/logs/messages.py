"""The pieces of the reader's errors and warnings."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

# The most names that a message lists, and the most characters that it quotes of one.
_NAMES, _CHARACTERS = 24, 60


def quoted(value: Any) -> str:
    """Return a name or a cell as a message shows it."""
    text = repr(str(value)) if isinstance(value, str) else str(value)
    return text if len(text) <= _CHARACTERS else f"{text[:_CHARACTERS]}..."


def listed(names: Sequence[Any]) -> str:
    """Return names as a message shows them."""
    shown = ", ".join(map(quoted, names[:_NAMES]))
    return f"{shown} and {len(names) - _NAMES} more" if len(names) > _NAMES else shown or "none"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn of a doubtful input, at the line of the user's program that passed it."""
    package = __name__.partition(".")[0]
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (package, "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
