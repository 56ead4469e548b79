"""Running HiGHS so that Ctrl-C is heard. Python handles no signal while its thread is in C++."""

import threading
from concurrent.futures import Future, wait

import highspy

_THREAD_NAME = "spotlab-highs"
_POLL_S = 0.1  # an endless wait is deaf on Windows, and when another thread takes the signal
_GRACE_S = 1.0


def run_interruptibly(highs: highspy.Highs) -> None:
    """Solve in another thread, while this one waits and can be interrupted.

    HiGHS is then asked to stop, but does not listen in presolve or in a search's own LPs. After a
    second it is left to stop by itself, so `highs` must not be used after an interruption.
    """
    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        highs.run()
        return
    finished: Future[None] = Future()

    def solve() -> None:
        try:
            highs.run()
            highspy.Highs.resetThreadScheduler(False)  # as highspy does, or Windows can deadlock
            finished.set_result(None)
        except BaseException as error:
            finished.set_exception(error)

    thread = threading.Thread(target=solve, name=_THREAD_NAME, daemon=True)
    highs.HandleUserInterrupt = True
    try:
        thread.start()
        while not finished.done():
            wait([finished], _POLL_S)
    except BaseException:
        highs.cancelSolve()
        wait([finished], _GRACE_S)
        raise
    thread.join()
    highs.HandleUserInterrupt = False  # its callbacks would keep the handle's memory alive
    finished.result()


def is_still_solving() -> bool:
    """Whether an interrupted solve has yet to stop."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
