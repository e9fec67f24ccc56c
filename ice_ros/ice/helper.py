"""A process for the worker thread's heavy part.

Importing scikit-learn holds the GIL for a second, and a fit for tens of milliseconds. Within `in_a_helper_process` the
calling thread only waits, while another process does both. The result is the same either way.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_SERVE = "from ice_ros.ice.helper import serve; serve()"

_helpers: list["subprocess.Popen[bytes]"] = []
_turn = threading.Lock()


def call(function: Callable[..., T], *arguments: Any) -> T:
    """`function` must be one that a module names, and must change nothing."""
    with _turn, contextlib.suppress(IndexError, OSError, ValueError, EOFError, pickle.UnpicklingError):
        helper = _helpers[-1]
        assert helper.stdin
        assert helper.stdout
        pickle.dump((function, arguments), helper.stdin)
        helper.stdin.flush()
        answers: list[T] = pickle.load(helper.stdout)
        return answers[0]
    return function(*arguments)  # there is no helper, it has ended, or the function failed there and must say why


@contextlib.contextmanager
def in_a_helper_process() -> Iterator[None]:
    pipe = subprocess.PIPE
    helper = subprocess.Popen([sys.executable, "-P", "-c", _SERVE], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    _helpers.append(helper)
    try:
        yield
    finally:
        _helpers.remove(helper)
        helper.kill()
        with _turn, contextlib.suppress(OSError):
            helper.communicate()


def serve() -> None:
    """Until the parent's end of the pipe closes."""
    os.nice(5)  # where cores are few, the caller's poses come first
    import ice_ros.ice.clustering  # noqa: F401

    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        answers = []
        with contextlib.suppress(Exception):
            answers.append(function(*arguments))
        pickle.dump(answers, sys.stdout.buffer)
        sys.stdout.flush()
