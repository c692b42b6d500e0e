"""Run a command beside a throw-away SLURM of one node: `one_node_slurm.py COMMAND...`, as root.

It needs Debian's slurm-wlm, munge and iproute2. Everything runs in a network namespace of its own,
which has loopback and nothing else, so no site's SLURM can be reached.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

INSIDE = "MIDCOURSE_TEST_SLURM"

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
SlurmUser=root
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc={home}/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
"""


def main(command):
    if INSIDE not in os.environ:
        line = ["unshare", "--net", sys.executable, __file__, *command]
        return subprocess.call(line, env=os.environ | {INSIDE: "starting"})
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # With 127.0.0.1 alone, the resolver takes the machine to have no IPv4 at all.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, ExitStack() as daemons:
        home = configured(Path(folder))
        munge = [f"--{name}={home}/munge.{name.removesuffix('-file')}" for name in MUNGE_FILES]
        start(daemons, ["munged", "--foreground", "--force", *munge])
        wait_until((home / "munge.socket").exists, home)
        start(daemons, ["slurmctld", "-D"])
        start(daemons, ["slurmd", "-D"])
        state = ["sinfo", "--noheader", "--format=%T"]
        wait_until(lambda: b"idle" in subprocess.run(state, capture_output=True).stdout, home)
        daemons.callback(subprocess.run, ["scancel", "--partition=test"])
        return subprocess.call(command)


MUNGE_FILES = ("socket", "key-file", "pid-file", "log-file", "seed-file")


def configured(home):
    for name in ("state", "spool", "bin"):
        (home / name).mkdir()
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o600)
    host, settings = socket.gethostname().partition(".")[0], home / "slurm.conf"
    settings.write_text(CONFIGURATION.format(host=host, home=home))
    # SLURM_CONF does not reach the srun inside a job.
    wrapper = f'#!/bin/sh\nSLURM_CONF={settings} exec {shutil.which("srun")} "$@"\n'
    (home / "bin/srun").write_text(wrapper)
    (home / "bin/srun").chmod(0o755)
    path = f"{home / 'bin'}:{os.environ['PATH']}:/usr/sbin"
    os.environ.update({INSIDE: str(home), "SLURM_CONF": str(settings), "PATH": path})
    return home


def start(daemons, line):
    daemon = daemons.enter_context(
        subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    )
    daemons.callback(daemon.terminate)


def wait_until(ready, home):
    deadline = time.monotonic() + 60
    while not ready():
        if time.monotonic() > deadline:
            logs = "\n".join(log.read_text() for log in home.glob("*.log"))
            sys.exit(f"SLURM did not start:\n{logs}")
        time.sleep(0.2)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
