"""Runs that take turns, so that the threads of a worker may share one monitor or diagnoser."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Method = TypeVar("Method", bound=Callable[..., Any])

# The locks are kept apart from their objects, which could not be pickled with them.
_locks: WeakKeyDictionary[object, Any] = WeakKeyDictionary()


def in_turn(method: Method) -> Method:
    """Let one thread at a time call a method that moves its object's state."""

    @wraps(method)
    def locked(self: object, /, *arguments: Any, **keywords: Any) -> Any:
        with _locks.setdefault(self, threading.RLock()):
            return method(self, *arguments, **keywords)

    return cast(Method, locked)
