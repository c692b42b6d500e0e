"""Starting Snakemake on a study, from a checkout or from an installed wheel."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from midcourse.caches import snakemake_environment
from midcourse.errors import InputError, MidcourseError
from midcourse.files import json_bytes
from midcourse.record.chain import account_name
from midcourse.steps.engine import client
from midcourse.steps.engine.client import die_with_parent
from midcourse.steps.engine.script import DISK_FULL, told_problem
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.study.folders import CLOSED
from midcourse.study.installation import checkout

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")}
_SLURM_EXECUTOR = rb"""(?m)^executor:\s*["']?slurm["']?\s*(#|$)"""


@dataclass(frozen=True)
class Execution:
    """Where jobs run, and who is told each line that Snakemake prints."""

    cores: int | None = None
    profile: str | None = None
    watch: Callable[[str], None] | None = None


def allotted_cores() -> int:
    """A scheduler or `taskset` may allow fewer cores than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_snakemake(work: WorkFolder, config: Mapping[str, Any], execution: Execution) -> None:
    """Run the workflow to its end. The caller holds the study, so Snakemake's lock is not used."""
    settings = work.open("config.json")
    work.write(settings, json_bytes({"run": work.key, **config}))
    command = [
        sys.executable,
        "-P",
        "-m",
        "snakemake",
        "--snakefile",
        str(checkout() / "Snakefile"),
    ]
    command += ["--configfile", str(settings), "--nolock", "--rerun-incomplete", "--nocolor"]
    command += ["--rerun-triggers", "mtime", "--drop-metadata", "--scheduler", "greedy"]
    command += ["--cores", str(execution.cores or allotted_cores())]
    command += ["--profile", _profile_folder(execution.profile), "--workflow-profile", "none"]
    shared = work.study.resolve() / ".snakemake" if execution.profile else None
    # Snakemake fails for an account without a name.
    environment = snakemake_environment(shared) | {"LOGNAME": account_name()}
    last_lines: deque[str] = deque(maxlen=30)
    request = None if execution.profile else config.get("request")
    with (
        _step_server(environment, request) as served,
        subprocess.Popen(
            command,
            cwd=work.study,
            env=served,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            preexec_fn=die_with_parent if sys.platform == "linux" else None,
        ) as snakemake,
    ):
        for line in snakemake.stdout or ():
            last_lines.append(line.rstrip())
            if execution.watch:
                execution.watch(line.rstrip())
    if snakemake.returncode == 0:
        return
    if execution.profile:
        _close_logs(work.study)
    if problem := told_problem(work):
        raise problem
    full = any(sign in line for line in last_lines for sign in (DISK_FULL, "No space left"))
    if full or shutil.disk_usage(work.study).free < 2**16:
        raise MidcourseError(DISK_FULL)
    raise MidcourseError(*last_lines, "The workflow stopped. Nothing recorded is lost; run again.")


def _close_logs(study: Path) -> None:
    """For the steps that a failed group never reached, Snakemake leaves logs that all may read."""
    with suppress(OSError):  # another account's
        for log in (study / CLOSED / "logs").glob("*.log"):
            log.chmod(0o600)


def _profile_folder(profile: str | None) -> str:
    """A folder of the user's, or a profile that ships with the workflow, or Snakemake's to find."""
    if profile is None:
        return "none"
    shipped = checkout() / "workflow" / "profiles"
    for folder in (Path(profile), shipped / profile):
        if folder.is_dir():
            _check_slurm(profile, folder / "config.yaml")
            return str(folder.resolve())
    for settings in (os.environ.get("XDG_CONFIG_HOME", "~/.config"), "/etc/xdg"):
        with suppress(OSError, RuntimeError):  # the account may have no home
            if Path(settings, "snakemake", profile).expanduser().is_dir():
                return profile
    raise InputError(f"--profile {profile} is no folder, nor one of Snakemake's or of {shipped}.")


def _check_slurm(profile: str, settings: Path) -> None:
    """Refuse the SLURM profile, or a site's copy of it, where it cannot work."""
    # Snakemake's profiles may hold templates, so they need not be plain YAML.
    if not settings.is_file() or not re.search(_SLURM_EXECUTOR, settings.read_bytes()):
        return
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise InputError(
            f'--profile {profile} needs the slurm extra: install Midcourse as "PATH[slurm]".'
        )
    if not shutil.which("sbatch"):
        raise InputError(f"--profile {profile} needs sbatch; run it on a cluster's login node.")


@contextmanager
def _step_server(
    environment: dict[str, str], request: Mapping[str, Any] | None
) -> Iterator[dict[str, str]]:
    """Snakemake's environment, which names the server if this run of a look can have one."""
    if request is None or sys.platform != "linux":
        yield environment
        return
    address = f"midcourse-{os.urandom(16).hex()}"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("\0" + address)  # a name without a file, which goes with its process
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "midcourse.steps.engine.server", str(listener.fileno())]
            + ["reports"] * (not request["stored"]),
            env=environment | _ONE_THREAD,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            preexec_fn=die_with_parent,
        )
    try:
        yield environment | {client.ADDRESS: address}
    finally:
        server.terminate()
        server.wait()


def step_command(script: Path, run: str) -> str:
    """A rule's quoted command, its braces safe from Snakemake's formatting.

    It is no parameter of the rule, so moving the installation reruns nothing. With `exec`, a step
    can see that Snakemake has been killed.
    """
    python = (
        ["-I", "-S", client.__file__, str(os.getpid())] if client.ADDRESS in os.environ else ["-P"]
    )
    command = shlex.join(["exec", sys.executable, *python, str(script), "--run", run])
    return command.replace("{", "{{").replace("}", "}}")
