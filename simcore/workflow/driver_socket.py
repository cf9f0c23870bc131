"""Snakemake's end of the driver: a private socket, whose first caller starts that process.

So a call with nothing to do starts none, and a job on a cluster gets its own.
"""

import atexit
import logging
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simcore.support.threads import STOP_SIGNALS, in_background

#: Beside the socket. It says what ended the study for all of its jobs.
VERDICT = "verdict"
_LONGEST_FOLDER = 70  # bytes; the path of a socket has at most 103
_CLOSING_SECONDS = 180


class DriverSocket:
    def __init__(self, arguments: Callable[[], list[str]]) -> None:
        short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER
        self.path = Path(tempfile.mkdtemp(prefix="simcore-", dir=None if short else "/tmp"), "door")
        self._driver: subprocess.Popen[bytes] | None = None
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(str(self.path))
        listener.listen(socket.SOMAXCONN)
        in_background(self._open, listener, arguments)
        atexit.register(self.close)
        # Each of the jobs would get a dozen lines on having failed, for the one reason.
        logging.getLogger("snakemake.logging").addFilter(
            lambda record: record.levelno < logging.ERROR or not self._verdict()
        )

    def _open(self, listener: socket.socket, arguments: Callable[[], list[str]]) -> None:
        with listener:  # once it is closed here, callers hear of the driver's end
            select.select([listener], [], [])
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until the driver is ready
            command = [sys.executable, "-m", "simcore.workflow.service", str(listener.fileno())]
            self._driver = subprocess.Popen(
                [*command, *arguments()], stdin=subprocess.PIPE, pass_fds=[listener.fileno()]
            )

    def pass_on(self, number: int) -> None:
        """At SIGTERM Snakemake waits for its running jobs, which here are all sweeps."""
        before: Any = signal.getsignal(number)

        def handle(*args: Any) -> None:
            if self._driver:
                self._driver.send_signal(number)
            before(*args)

        if callable(before) and threading.current_thread() is threading.main_thread():
            signal.signal(number, handle)

    def _verdict(self) -> str:
        with suppress(OSError):
            return self.path.with_name(VERDICT).read_text("utf-8")
        return ""

    def close(self) -> None:
        """The driver ends with its standard input, which also holds if Snakemake is killed."""
        if self._driver:
            with suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
                self._driver.communicate(timeout=_CLOSING_SECONDS)
        if verdict := self._verdict():
            with suppress(OSError):
                print(f"\n{verdict}", file=sys.stderr)
        shutil.rmtree(self.path.parent, ignore_errors=True)
