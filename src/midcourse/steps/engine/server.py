"""A process that imports the libraries once, and forks a copy of itself for each step's script.

It never opens a study's files, so no step inherits anything of another, open or closed. It lives
as long as one run of Snakemake, and its copies no longer than it or than their own job.
"""

import fcntl
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import struct
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from midcourse.steps.engine.client import STARTED, die_with_parent, same_account
from midcourse.steps.engine.preload import for_a_look, for_every_run

_SIGNALS = {signal.SIGCHLD, signal.SIGTERM}


class _Server:
    def __init__(self, listener: socket.socket) -> None:
        self.listener = listener
        self.running: dict[int, socket.socket] = {}

    def serve(self, reports: bool) -> NoReturn:
        """What only a look and its reports need is loaded while the earlier steps run."""
        signal.signal(signal.SIGCHLD, lambda *_: self._reap())
        signal.signal(signal.SIGTERM, lambda *_: self._end())
        gc.disable()
        for_every_run()
        for _ in for_a_look() if reports else ():
            while select.select([self.listener], [], [], 0)[0]:
                self._start()
        # Else a signal that came just before the wait would be handled only after it.
        signals, alarm = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(alarm)
        while True:
            self._reap()
            if signals in select.select([self.listener.fileno(), signals], [], [])[0]:
                os.read(signals, 4096)
            else:
                self._start()

    def _start(self) -> None:
        connection, _ = self.listener.accept()
        if not same_account(connection):
            connection.close()
            return
        gc.freeze()  # a collection in the copy would touch, and so duplicate, every page
        server = os.getpid()
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        if step := os.fork():
            self.running[step] = connection
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
            return
        status = 1
        try:
            for other in (self.listener, *self.running.values()):
                other.close()
            status = _run_script(connection, server)
        finally:
            os._exit(status)

    def _reap(self) -> None:
        for step in [*self.running]:
            with suppress(ChildProcessError):  # the signal's handler has just done it
                ended, status = os.waitpid(step, os.WNOHANG)
                if ended:
                    code = os.waitstatus_to_exitcode(status)
                    with self.running.pop(step) as connection, suppress(OSError):
                        connection.send(bytes([code if code >= 0 else 128 - code]))

    def _end(self) -> NoReturn:
        """No step may write once the run has let go of the study."""
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for step in self.running:
            with suppress(OSError):
                os.kill(step, signal.SIGKILL)
                os.waitpid(step, 0)
        os._exit(0)


def _run_script(connection: socket.socket, server: int) -> int:
    """As the client would have: with its arguments, folder, environment and streams."""
    die_with_parent()
    signal.set_wakeup_fd(-1)
    for each in (*_SIGNALS, signal.SIGIO):
        signal.signal(each, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    size, streams, _, _ = socket.recv_fds(connection, struct.calcsize("I"), 3)
    request = connection.recv(struct.unpack("I", size)[0], socket.MSG_WAITALL)
    sys.argv, folder, environment = marshal.loads(request)
    os.chdir(folder)
    os.environ.update(environment)
    for place, stream in enumerate(streams):
        os.dup2(stream, place)
        os.close(stream)
    # The client sends nothing more, so the next news is of its death, and SIGIO is then fatal.
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    if os.getppid() != server:
        return 1
    connection.sendall(STARTED)
    gc.enable()
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else 1
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0


if __name__ == "__main__":
    _Server(socket.socket(fileno=int(sys.argv[1]))).serve(reports="reports" in sys.argv)
