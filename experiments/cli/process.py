"""Running the command as a process: errors, Ctrl-C and a full disk become exit statuses.

This file imports little, so that it is in charge before anything slow is loaded.
"""

import atexit
import errno
import gc
import io
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

_INTERRUPTED = 130
_TIME_TO_TIDY_UP_S = 2.0
_SHOW_CURSOR = b"\x1b[?25h\n"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # the default of 700 slows big imports and plots

_interrupted = threading.Event()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after `stopline`. By default they are the process's own, and the command then
        handles Ctrl-C for the whole process.
    """
    try:
        try:
            if arguments is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                _handle_interrupts()
            _run(arguments)
        finally:
            if signal.getsignal(signal.SIGINT) is _interrupt:  # nothing is left to tidy up
                signal.signal(signal.SIGINT, lambda *_: os._exit(_INTERRUPTED))
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    finally:
        # Libraries turn an interrupt into other errors, or swallow it, so only the flag is trusted.
        if _interrupted.is_set():
            atexit._run_exitfuncs()
            os._exit(_INTERRUPTED)  # an ordinary exit can crash threads that are in compiled code


def _run(arguments: Sequence[str] | None) -> None:
    from stopline.core.arguments import naming_flags
    from stopline.core.errors import StoplineError
    from stopline.core.outputs import one_run
    from stopline.experiments.cli.app import assemble

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has ζ
    try:
        with naming_flags(), one_run():
            assemble()(args=arguments, prog_name="stopline")
    except StoplineError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        _discard(sys.stdout)
        _fail(f"the output cannot be written: {error.strerror}. Make room, and run it again.", 2)


def _fail(message: str, status: int) -> None:
    try:
        if not _interrupted.is_set():
            print(f"error: {message}", file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)
    sys.exit(status)


def _discard(stream: object) -> None:
    """Drop what a stream could not write, which Python would try again, loudly, as it exits."""
    if isinstance(stream, io.TextIOWrapper):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _handle_interrupts() -> None:
    signal.signal(signal.SIGINT, _interrupt)
    ours, pythons = socket.socketpair()
    pythons.setblocking(False)
    signal.set_wakeup_fd(pythons.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_end_after_interrupt, args=(ours,), daemon=True).start()


def _interrupt(*_: object) -> None:
    if not _interrupted.is_set():  # a second Ctrl-C must not break into the tidying up
        _interrupted.set()
        sys.excepthook, sys.unraisablehook, threading.excepthook = (lambda *_: None,) * 3
        raise KeyboardInterrupt


def _end_after_interrupt(wakeup: socket.socket) -> None:
    """End the process even if it is in compiled code, where Python runs no signal handler."""
    while wakeup.recv(1) != bytes([signal.SIGINT]):
        pass
    time.sleep(_TIME_TO_TIDY_UP_S)
    with suppress(OSError):
        if os.isatty(2):  # a progress bar hides the cursor
            os.write(2, _SHOW_CURSOR)
    os._exit(_INTERRUPTED)
