"""Where libraries keep their caches when the account has no home that can be written.

numba loads code from its cache, so a stand-in must be out of every other account's reach.
"""

import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from midcourse.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE = "XDG_CACHE_HOME", "Library/Caches" if sys.platform == "darwin" else ".cache"
_CONFIG = "XDG_CONFIG_HOME", ".config"
_SNAKEMAKE_CACHE = "snakemake/snakemake/source-cache/snakemake-runtime-cache"


COMPILING = "Compiling the numerical code, as only a first run must. This can take a minute."
_announcers: list[Callable[[str], None]] = []


def announce_compiling(say: Callable[[str], None]) -> None:
    """Have `say` told once, should this process have to compile."""
    _announcers.append(say)


@cache
def _listen_for_compiling() -> None:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            while _announcers:
                _announcers.pop()(COMPILING)

        def on_end(self, event: Any) -> None:
            """Nothing is said then."""

    event.register("numba:compile", Listener())


def compiled(function: Function, **options: Any) -> Function:
    """Compile with numba on first use, and keep the result on disk if there is a place for it."""
    import numba

    _listen_for_compiling()
    function.__qualname__ += _callees_mark(function)
    settings: Any = numba.config
    # Without any home, numba would make a folder called "~".
    if settings.CACHE_DIR or _in_home(*_CACHE):
        with suppress(RuntimeError):  # neither the installation nor the home can be written
            return cast(Function, numba.njit(cache=True, **options)(function))
    if folder := private_cache():
        settings.CACHE_DIR = str(folder / "numba")
        with suppress(RuntimeError):
            return cast(Function, numba.njit(cache=True, **options)(function))
    return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """`compiled`, with numpy's infinities and NaN where Python would refuse to divide by zero."""
    return compiled(function, error_model="numpy")


def _callees_mark(function: Callable[..., Any]) -> str:
    """A part of the cached code's name, which changes with the files of the kernels it imports.

    numba itself notices a change only in the function's own file, and would keep their old code.
    """
    imported = (
        each.__wrapped__
        for each in function.__globals__.values()
        if type(each).__module__.startswith("numba.") and hasattr(each, "__wrapped__")
    )
    marks = {
        _file_mark(each.__code__.co_filename) + each.__qualname__
        for each in imported
        if each.__globals__ is not function.__globals__
    }
    return f"_{zlib.crc32(' '.join(sorted(marks)).encode()):08x}" if marks else ""


@cache
def _file_mark(file: str) -> str:
    return f"{zlib.crc32(Path(file).read_bytes()):08x}"


def place_matplotlib_cache() -> None:
    """Left to itself, matplotlib would complain, and list the fonts again in every process."""
    if chosen := os.environ.get("MPLCONFIGDIR"):
        wanted: list[Path | None] = [Path(chosen)]
    elif sys.platform == "darwin":
        wanted = [_in_home("", ".matplotlib")]
    else:
        wanted = [_in_home(*base, "matplotlib") for base in (_CACHE, _CONFIG)]
    if not all(map(_writable, wanted)) and (folder := private_cache()):
        os.environ["MPLCONFIGDIR"] = str(folder / "matplotlib")


def snakemake_environment(shared: Path | None = None) -> dict[str, str]:
    """An environment in which Snakemake can start. A cluster's nodes all see `shared`."""
    cache, home = _in_home(*_CACHE), _in_home("HOME", "")
    if not (cache and _writable(cache / _SNAKEMAKE_CACHE)):
        cache = private_cache(shared)
    if cache:  # Snakemake also fails if it can name no home in which to look for profiles
        return os.environ | {"XDG_CACHE_HOME": str(cache), "HOME": str(home or cache)}
    raise InputError(
        "Snakemake needs a cache folder, and this account's home cannot be written. Set "
        "XDG_CACHE_HOME to a folder of your own" + (" that the cluster sees." if shared else ".")
    )


def private_cache(parent: Path | None = None) -> Path | None:
    """A folder of this account's alone, by default a temporary one. It is found again next time.

    Its name ends at random, so that nobody can block it by taking the name first.
    """
    prefix = f"midcourse-cache-{os.geteuid()}-"
    with suppress(OSError):
        parent = parent or Path(tempfile.gettempdir())
        parent.mkdir(exist_ok=True)
        found = parent.stat()
        others_can_rename = found.st_mode & 0o022 and not found.st_mode & stat.S_ISVTX
        if others_can_rename or found.st_uid not in (0, os.geteuid()):
            return None
        for folder in sorted(parent.glob(f"{prefix}*")):
            if _private(folder) and _writable(folder):
                return folder
        if _private(folder := Path(tempfile.mkdtemp(prefix=prefix, dir=parent))):
            return folder
        folder.rmdir()  # on a file system that ignores modes
    return None


def _private(folder: Path) -> bool:
    found = folder.lstat()
    mine = stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid()
    return mine and not found.st_mode & 0o077


def _in_home(variable: str, default: str, name: str = "") -> Path | None:
    """None for a container's account, which may have no home at all."""
    for base in (os.environ.get(variable, ""), os.path.expanduser(f"~/{default}")):  # noqa: PTH111
        if Path(base).is_absolute():
            return Path(base, name)
    return None


def _writable(folder: Path | None) -> bool:
    """Only trying tells: root passes every check of modes, and a quota may be used up."""
    if folder is not None:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as file:
                file.write(b"\0")
            return True
    return False
