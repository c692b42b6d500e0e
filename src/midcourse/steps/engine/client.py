"""What Snakemake starts in a script's place while `server` runs.

`client.py SNAKEMAKE_PID SCRIPT ARGUMENTS` imports next to nothing, has the server run the script,
and ends as that does. If the server cannot, it becomes the script itself.
"""

import ctypes
import marshal
import os
import signal
import socket
import struct
import sys

ADDRESS = "MIDCOURSE_STEP_SERVER"
STARTED = b"s"
_PR_SET_PDEATHSIG = 1
_SERVER_GONE = "The process that starts the steps was killed, perhaps for lack of memory."


def die_with_parent() -> None:
    """On Linux. A process that outlived its killed run would go on without the study's lock."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def same_account(connection: socket.socket) -> bool:
    """Whether the other end is a process of this user and group."""
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", peer)[1:] == (os.geteuid(), os.getegid())


def _started(connection: socket.socket) -> bool:
    request = marshal.dumps((sys.argv[2:], os.getcwd(), dict(os.environ)))  # noqa: PTH109
    try:
        connection.connect("\0" + os.environ[ADDRESS])
        if not same_account(connection):
            return False
        socket.send_fds(connection, [struct.pack("I", len(request))], [0, 1, 2])
        connection.sendall(request)
        return connection.recv(1) == STARTED
    except (KeyError, OSError):
        return False


def main() -> None:
    die_with_parent()
    if os.getppid() != int(sys.argv[1]):
        sys.exit(1)
    with socket.socket(socket.AF_UNIX) as connection:
        if _started(connection):
            status = connection.recv(1)
            sys.exit(status[0] if status else _SERVER_GONE)
    os.execv(sys.executable, [sys.executable, "-P", *sys.argv[2:]])


if __name__ == "__main__":
    main()
