"""Settings of the whole process that a design has to change, changed so that threads may overlap.

Saving a global setting and restoring it is wrong once two threads do it: the second saves the first one's change,
and may be the last to restore. `warnings.catch_warnings` has that flaw, so the package never calls it.
"""

import re
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import LibController, ThreadpoolController

_blas_lock, _options_lock = threading.Lock(), threading.RLock()
_users = 0
#: The libraries that the last user has to restore, each with its number of threads.
_lowered: list[tuple[LibController, int]] = []


@cache
def _controller(with_cvxopt: bool) -> ThreadpoolController:
    """Find the libraries that are loaded. That is slow, so it is repeated only once CVXOPT has joined them."""
    return ThreadpoolController().select(user_api="blas")


def _set_threads(library: LibController, threads: int, force: bool) -> None:
    """Set a library's threads. With `force`, do so even if another thread has claimed its setting."""
    # From threadpoolctl 3.8 on, the thread that sets OpenBLAS claims it, and others silently do nothing.
    if force and hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread(force=True)
    # Leaving a limit, here one on no library, gives up the claim that this call makes.
    with _controller(False).select(filepath=[]).limit():
        library.set_num_threads(threads)


def _is_shared(library: LibController) -> bool:
    """Say whether this thread's limit of one holds in the others. Under OpenMP each thread has its own."""
    with ThreadPoolExecutor(1) as other:
        return other.submit(library.get_num_threads).result() == 1


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The user's setting returns when the last caller, in any thread, leaves.

    NumPy, SciPy and CVXOPT each bring a BLAS with its own pool of spinning threads. A design alternates between
    them on small matrices, and the pools then take the cores from each other.
    """
    global _users
    with _blas_lock:
        libraries = _controller("cvxopt" in sys.modules).lib_controllers
        found = [(library, threads) for library in libraries if (threads := library.num_threads or 1) > 1]
        for library, _ in found:
            _set_threads(library, 1, force=False)
        own = [(library, threads) for library, threads in found if library.num_threads == 1]
        _users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _users -= 1
            if _users:
                _lowered.extend(entry for entry in own if _is_shared(entry[0]))
                own = [entry for entry in own if entry not in _lowered]
            else:
                own = _lowered + own
                _lowered.clear()
            for library, threads in reversed(own):
                # Any other number is one that the user has set since.
                if library.num_threads == 1:
                    _set_threads(library, threads, force=True)


class _InThisThread(threading.local):
    """The message pattern of a warning filter. It matches nothing, but in a thread that sets its own `match`."""

    pattern = "(?!)"
    match: Any = re.compile(pattern).match

    def __reduce__(self) -> tuple[Any, ...]:
        # Some process pools send the warning filters to their workers.
        return re.compile, (self.pattern,)


@contextmanager
def silenced(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore a category of warnings in this thread alone, and leave the user's filters as they are."""
    if getattr(sys.flags, "context_aware_warnings", False):
        # Only in this mode of Python 3.14 does each thread have its own filters.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", category)
            yield
        return
    message, filters = _InThisThread(), warnings.filters
    message.match = re.compile("").match
    entry = ("ignore", message, category, None, 0)
    filters.insert(0, entry)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        del message.match
        # Another thread may have replaced the list by a copy, and will put the first one back.
        for held in (filters, warnings.filters):
            with suppress(ValueError):
                held.remove(entry)  # type: ignore[attr-defined]


@contextmanager
def borrowed(options: dict[str, Any]) -> Iterator[None]:
    """Give a library's global options to one thread at a time, and put them back as they were."""
    with _options_lock:
        saved = dict(options)
        try:
            yield
        finally:
            options.clear()
            options.update(saved)
