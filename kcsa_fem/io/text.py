"""Users' files as bytes and as text."""

from pathlib import Path

from kcsa_fem.errors import InputError

MAX_FILE_BYTES = 20_000_000


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"'{path}' is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return content


def read_text(path: Path) -> str:
    """The file's text, with no byte-order mark and with plain newlines."""
    try:
        text = read_bytes(path).decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"'{path}' is not UTF-8 text") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
