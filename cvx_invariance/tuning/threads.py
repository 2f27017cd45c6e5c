"""Holding BLAS to one thread while any call of `design` runs."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

# The limit is the process's. Were each call to restore what it found, one that started second would restore a 1.
_LOCK = threading.Lock()
_LIMIT = ExitStack()
_callers = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The first caller sets the limit, and the last one to leave lifts it."""
    global _callers
    with _LOCK:
        if not _callers:
            _LIMIT.enter_context(threadpool_limits(1, "blas"))
        _callers += 1
    try:
        yield
    finally:
        with _LOCK:
            _callers -= 1
            if not _callers:
                _LIMIT.close()
