"""Write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from legged_aghf.errors import invalid


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces ``path`` only if the block ends without an error."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    guess = target.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        if target.exists() and not target.is_file():
            raise invalid(f"cannot write {path}: it is not a regular file")
        with open(guess, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            guess.chmod(target.stat().st_mode)
        os.replace(guess, target)
    except OSError as error:
        raise invalid(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            guess.unlink()
