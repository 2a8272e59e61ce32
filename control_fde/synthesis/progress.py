"""The progress bar of a search. Whatever stands in for `sys.stderr`, the bar never stops a design."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# Left to itself, the bar appears only once a search has lasted this many seconds.
_PATIENCE = 3.0


def _watched() -> bool:
    with suppress(Exception):
        return "ipykernel" in sys.modules or bool(sys.stderr.isatty())
    return False


class _Stderr:
    """The error stream, which may be absent, closed or broken, and may have no method but `write`."""

    def __getattr__(self, name: str) -> object:
        return getattr(sys.stderr, name)

    def write(self, text: str) -> None:
        with suppress(Exception):
            sys.stderr.write(text)

    def flush(self) -> None:
        with suppress(Exception):
            sys.stderr.flush()


@contextmanager
def progress_bar(progress: bool | None, description: str) -> Iterator[Callable[[], object]]:
    """Yield a function to call at each step. With `progress` None, only a person watching gets a bar."""
    if not (_watched() if progress is None else progress):
        yield lambda: None
        return
    from tqdm import tqdm

    delay = 0 if progress else _PATIENCE
    with tqdm(desc=description, unit=" designs", delay=delay, leave=bool(progress), file=_Stderr()) as bar:
        yield bar.update
