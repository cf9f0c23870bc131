"""The command of each Snakemake rule: it asks the study's driver, and waits. It is not for users.

It loads next to nothing, because a study has many of these at a time.
"""

import json
import signal
import socket
import sys
from contextlib import suppress


def ask(socket_path: str, *request: str) -> str | int:
    with socket.socket(socket.AF_UNIX) as line:

        def hang_up(*_: object) -> None:  # the driver then stops, and answers when it has
            with suppress(OSError):
                line.shutdown(socket.SHUT_WR)

        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, hang_up)
        try:
            line.connect(socket_path)
            line.sendall(json.dumps(request).encode() + b"\n")
            answer: str | int = json.loads(line.makefile("rb").readline())
        except (OSError, ValueError):
            return "the driver has ended, perhaps for lack of memory; the same command carries on"
        return answer


if __name__ == "__main__":
    sys.exit(ask(*sys.argv[1:]))
