"""A disk cache of machine code that cannot do harm.

Each entry is one checksummed file, written atomically and named by everything that it depends on. An entry
that cannot be read or written is simply compiled.
"""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

_CHECKSUM_BYTES = 32
_UNUSABLE = (OSError, RuntimeError)  # RuntimeError: the user has no home folder


def _path(key: object) -> Path:
    folder = os.environ.get("MMO_CACHE_DIR") or Path(
        os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mmo-core"
    )
    return Path(folder, f"{hashlib.sha256(repr(key).encode()).hexdigest()[:40]}.bin")


def load(key: object) -> bytes | None:
    with contextlib.suppress(*_UNUSABLE):
        content = _path(key).read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() == checksum:
            return payload
    return None


def store(key: object, payload: bytes) -> None:
    with contextlib.suppress(*_UNUSABLE):
        path = _path(key)
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
