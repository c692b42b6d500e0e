"""What Snakemake starts in a script's place while `server` runs: `client.py SCRIPT ARGUMENTS`.

It imports next to nothing, has the server run the script, and ends as that does. If the server
cannot, it becomes the script itself.
"""

import marshal
import os
import socket
import struct
import sys

ADDRESS = "MIDCOURSE_STEP_SERVER"
STARTED = b"s"


def same_account(connection: socket.socket) -> bool:
    """Whether the other end is a process of this user and group."""
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", peer)[1:] == (os.geteuid(), os.getegid())


def _started(connection: socket.socket) -> bool:
    request = marshal.dumps((sys.argv[1:], os.getcwd(), dict(os.environ)))  # noqa: PTH109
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
    with socket.socket(socket.AF_UNIX) as connection:
        if _started(connection):
            status = connection.recv(1)
            sys.exit(status[0] if status else 1)
    os.execv(sys.executable, [sys.executable, "-P", *sys.argv[1:]])


if __name__ == "__main__":
    main()
