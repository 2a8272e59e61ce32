"""The progress bar of a search."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Left to itself, the bar appears only once a search has lasted this many seconds.
_PATIENCE = 3.0


@contextmanager
def progress_bar(progress: bool | None, description: str) -> Iterator[Callable[[], object]]:
    """Yield a function to call at each step. With `progress` None, only a person watching gets a bar."""
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (watched if progress is None else progress):
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=description, unit=" designs", delay=0 if progress else _PATIENCE, leave=bool(progress)
    ) as bar:
        yield bar.update
