"""The process of the driver. It does what the rules ask for, all at once, until Snakemake ends."""

import gc
import json
import logging
import os
import resource
import shutil
import signal
import socket
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcore.errors import StoppedError, message_of
from simcore.support.threads import STOP_SIGNALS, in_background
from simcore.workflow.driver_socket import VERDICT

if TYPE_CHECKING:
    from simcore.workers.driver import Driver

_STOPPED = "stopped; the same command carries on from here"
_LINE = logging.Formatter("%(asctime)s %(name)s %(message)s")


@contextmanager
def _logged(path: str) -> Iterator[None]:
    """A job's log has all that the driver says while the job lasts."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(path, errors="replace")
    handler.setFormatter(_LINE)
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def _words(error: Exception) -> str:
    return message_of(error) or "".join(traceback.format_exception(error))


class _Service:
    def __init__(self, driver: "Driver", stages: dict[str, Any]) -> None:
        self.driver, self.stages = driver, stages
        self.open: set[Future[None]] = set()

    def _do(self, stage: str, log: str, *args: str) -> str | int:
        try:
            if self.driver.ended.done():
                raise StoppedError
            with _logged(log):
                logging.getLogger("simcore").info("%s %s", stage, args)
                self.stages[stage](self.driver, *args)
        except StoppedError:
            return 1
        except Exception as error:
            return _words(error)
        return 0

    def _answer(self, line: socket.socket) -> None:
        answered = False

        def listen() -> None:
            with suppress(OSError):
                line.recv(1)
            if not answered:
                self.driver.stop.set()

        with line, suppress(OSError, ValueError):
            request = json.loads(line.makefile("rb").readline())
            in_background(listen)
            answer, answered = self._do(*request), True
            self.driver.meter.hush()
            line.sendall(json.dumps(answer).encode() + b"\n")
            line.shutdown(socket.SHUT_RDWR)

    def accept(self, listener: socket.socket) -> None:
        while True:
            self.open.add(call := in_background(self._answer, listener.accept()[0]))
            call.add_done_callback(self.open.discard)


def main(descriptor: str, how: str, cores: str, *expected: str) -> None:
    parent = os.getppid()
    from simcore.config.study import Study
    from simcore.workers.driver import Driver
    from simcore.workflow.stages import STAGES

    logging.root.addHandler(logging.NullHandler())
    logging.getLogger("simcore").setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk is reported once, by the stage
    driver = Driver(Study.from_json(json.loads(Path(how).read_text())), int(cores), expected)
    for sweep in driver.study.sweeps.values():
        _ = sweep.declaration  # a user's file may need the main thread to load
    with suppress(ValueError, OSError):  # each worker takes a few sockets
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 1 << 16), most))
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: driver.stop.set())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    service, listener = _Service(driver, STAGES), socket.socket(fileno=int(descriptor))
    listener.set_inheritable(False)
    in_background(service.accept, listener)
    snakemake = in_background(os.read, 0, 1)
    snakemake.add_done_callback(lambda _: driver.stop.set())
    try:
        driver.serve()
        verdict = "" if snakemake.done() else _STOPPED
    except Exception as error:
        verdict = _words(error)
    socket_path = Path(listener.getsockname())
    with suppress(OSError):
        if verdict:
            socket_path.with_name(VERDICT).write_text(verdict, "utf-8", "replace")
    driver.ended.set_result(None)
    wait([snakemake])  # jobs that it had yet to start are turned away
    wait(list(service.open), timeout=5)
    if os.getppid() != parent:  # it was killed
        shutil.rmtree(socket_path.parent, ignore_errors=True)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # the default spends a fifth of the start on searching new modules
    main(*sys.argv[1:])
    gc.freeze()
