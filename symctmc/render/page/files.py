"""Writing files so that a failure never leaves half of one."""

import os
import secrets
import shutil
from pathlib import Path

from symctmc.errors import ModelError


def write_atomically(path: str | os.PathLike[str], text: str) -> Path:
    """Write `text` as UTF-8. A file already there keeps its permissions, and its content until all is written."""
    draft = None
    try:
        target = Path(os.path.realpath(Path(path).expanduser()))  # through a link, not over it
        if target.exists() and not target.is_file():
            raise ModelError(f"Cannot write {path}: it is not a file. Give the name of a file.")
        if not target.parent.is_dir():
            raise ModelError(f"Cannot write {path}: there is no folder {target.parent}. Make it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise ModelError(f"Cannot write {path}: it is read-only.")
        draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
        with draft.open("xb") as stream:
            stream.write(text.encode("utf-8"))
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except (OSError, UnicodeError) as error:
        raise ModelError(f"Cannot write {path}: {getattr(error, 'strerror', None) or error}.") from error
    finally:
        if draft is not None and draft.exists():
            draft.unlink()
    return Path(path)
