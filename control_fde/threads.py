"""One thread of linear algebra for as long as a design runs.

NumPy, SciPy and CVXOPT each bring a BLAS with its own pool of spinning threads. A design alternates between them
on small matrices, and the pools then take the cores from each other.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limits = threading.Lock(), ExitStack()
_users = 0


@cache
def _controller(with_cvxopt: bool) -> ThreadpoolController:
    """Find the libraries that are loaded. That is slow, so it is repeated only once CVXOPT has joined them."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The user's setting returns when the last caller, in any thread, leaves."""
    global _users
    with _lock:
        _limits.enter_context(_controller("cvxopt" in sys.modules).limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()
