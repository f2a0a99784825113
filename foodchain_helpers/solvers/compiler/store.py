"""Machine code that serves every model is kept on disk, so that it is compiled only once."""

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from .machine import processor

_DIGEST_BYTES = hashlib.sha256().digest_size


def kept(name: str, key: object, make: Callable[[], bytes]) -> bytes:
    """What `make` returns, or once returned. Its sources must be in `key`, whose repr is used."""
    whole = key, _COMPILER, llvm.get_process_triple(), processor()
    path = _folder() / f"{name}.{hashlib.sha256(repr(whole).encode()).hexdigest()[:16]}.bin"
    if (code := _read(path)) is None:
        code = make()
        _write(path, code)
    return code


def digest_of(folder: Path) -> bytes:
    """Of its sources, for a key. Take it on import: they may be edited while old code runs on."""
    files = sorted(folder.rglob("[!.]*.py"))  # An editor's lock file may be a link to nowhere.
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


_COMPILER = digest_of(Path(__file__).parent), llvmlite.__version__, sys.version


def _folder() -> Path:
    """Where numba keeps its own code: in NUMBA_CACHE_DIR if that is set, or beside the source."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent / "__pycache__")


def _read(path: Path) -> bytes | None:
    """The code in a file, unless it is missing or damaged. It comes after its own digest."""
    try:
        contents = path.read_bytes()
    except OSError:
        return None
    digest, code = contents[:_DIGEST_BYTES], contents[_DIGEST_BYTES:]
    return code if digest == hashlib.sha256(code).digest() else None


def _write(path: Path, code: bytes) -> None:
    """With nowhere to write, each process compiles for itself."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, path)
