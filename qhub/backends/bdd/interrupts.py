"""Leaves dd's nodes in good order when the work on them is cut short.

autoref frees nodes in `__del__`, where Python would swallow a Ctrl-C and leave a wrong reference
count. And both engines complain if a traceback keeps their nodes until a cycle is collected.
"""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from qhub.helpers.progress import deadline


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Put off Ctrl-C to the next checkpoint, and drop the locals of the calls that fail."""
    postpones = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    expiry, interrupted = ExitStack(), False

    def postpone(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        expiry.enter_context(deadline(-1))

    if postpones:
        signal.signal(signal.SIGINT, postpone)
    try:
        yield
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)
        if not interrupted:
            raise
        error.__traceback__ = None  # It would close a cycle around the caller's nodes.
    finally:
        if postpones:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        expiry.close()
        if interrupted:
            raise KeyboardInterrupt from None
