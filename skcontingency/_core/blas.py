"""Hold BLAS to one thread, on matrices so small that waking the others costs more."""

import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._sklearn import thread_pools


def one_thread(wanted: bool = True) -> AbstractContextManager[Any]:
    """Only the main thread sets the limit.

    It may be the whole process's, so a second thread would find it at 1, and restore 1.
    """
    if wanted and threading.current_thread() is threading.main_thread():
        return thread_pools().limit(limits=1, user_api="blas")
    return nullcontext()
