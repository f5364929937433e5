"""Limit BLAS to one thread, for matrices so small that more threads are slower."""

import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._sklearn import thread_pools


def one_thread(wanted: bool = True) -> AbstractContextManager[Any]:
    """Return a context manager that limits BLAS to one thread, if `wanted`.

    Only the main thread sets the limit, because the limit may apply to the whole
    process. A second thread could otherwise save the temporary value of 1, and restore
    it after the first thread has finished.
    """
    if wanted and threading.current_thread() is threading.main_thread():
        return thread_pools().limit(limits=1, user_api="blas")
    return nullcontext()
