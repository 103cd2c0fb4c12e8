"""larder.read(). It runs the package's own kvcheck, so no file can harm the interpreter, even if it changes."""

import base64
import contextlib
import json
import os
import signal
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Generator
from typing import Any, Literal, NamedTuple

from ._errors import Error, ErrorCode
from ._values import Path, StreamEntry

_KVCHECK = os.path.join(os.path.dirname(os.path.abspath(__file__)), "kvcheck")
# The shell prints the exit status, which a program that ignores SIGCHLD could not otherwise learn.
_DUMP = [b"/bin/sh", b"-c", b'"$0" dump "$@"; echo "$?" >&2', os.fsencode(_KVCHECK)]
_CODES = {"1": ErrorCode.DAMAGED, "2": ErrorCode.BAD_ARGUMENT, "3": ErrorCode.UNSUPPORTED}

KeyType = Literal["string", "list", "set", "hash", "zset", "stream", "array", "module"]


class Key(NamedTuple):
    """One key of a file."""

    db: int
    key: bytes
    type: KeyType
    encoding: str
    expires_at_ms: int | None
    value: Any
    field_expires_at_ms: dict[bytes, int] | None  # For a hash that has fields which expire.


def _bytes(text: str | dict[str, str]) -> bytes:
    return text.encode() if isinstance(text, str) else base64.b64decode(text["base64"])


def _stream(stream: dict[str, Any]) -> dict[str, Any]:
    stream["entries"] = [StreamEntry(entry_id, [(_bytes(field), _bytes(value)) for field, value in fields])
                         for entry_id, fields in stream["entries"]]
    for group in stream["groups"]:
        for named in (group, *group["consumers"]):
            named["name"] = _bytes(named["name"])
        for pending in group["pending"]:
            if pending["consumer"] is not None:
                pending["consumer"] = _bytes(pending["consumer"])
    return stream


_VALUE_READERS: dict[str, Callable[[Any], Any]] = {
    "string": _bytes,
    "list": lambda items: [_bytes(item) for item in items],
    "set": lambda members: {_bytes(member) for member in members},
    "hash": lambda fields: {_bytes(field[0]): _bytes(field[1]) for field in fields},
    "zset": lambda members: {_bytes(member): float(score) for member, score in members},
    "array": lambda elements: {index: _bytes(value) for index, value in elements},
    "stream": _stream,
    "module": lambda description: description,
}


def _key_in(line: bytes) -> Key:
    fields = json.loads(line.decode())
    kind, value = fields["type"], fields["value"]
    expiries = {_bytes(field[0]): field[2] for field in value if len(field) > 2} if kind == "hash" else None
    return Key(fields["db"], _bytes(fields["key"]), kind, fields["encoding"], fields["expires_at_ms"],
               _VALUE_READERS[kind](value), expiries or None)


def _conclude(lines: list[str], path: Path) -> None:
    status = lines.pop() if lines else "unknown"
    messages = "\n".join(line.removeprefix("kvcheck: ") for line in lines)
    if status != "0":
        code = ErrorCode.IO if status == "2" and not os.access(path, os.R_OK) else _CODES.get(status, ErrorCode.IO)
        raise Error(messages or f"kvcheck ended with status {status}", code)
    if messages:
        warnings.warn(messages, stacklevel=3)


def read(path: Path, *, pattern: str | bytes | None = None, db: int | None = None,
         type: KeyType | None = None) -> Generator[Key, None, None]:
    """Goes through the keys of anything that kvcheck reads: a store, a snapshot, a log, an RDB or an AOF.

    It may be compressed, or in a tar or a zip. Expired keys come too. The other arguments choose keys by a glob, by
    database and by type. Damage raises ErrorCode.DAMAGED, which may be only after the last key.
    """
    command = list(_DUMP)
    for flag, value in ((b"--key", pattern), (b"--db", None if db is None else str(db)), (b"--type", type)):
        if value is not None:
            command += [flag, value.encode() if isinstance(value, str) else value]
    name = os.fsencode(path)
    command.append(b"./" + name if name.startswith(b"-") else name)

    # In its own session, it does not get the terminal's Ctrl-C, which is for the caller to act on.
    with tempfile.TemporaryFile() as messages, subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=messages,
            start_new_session=True) as kvcheck:
        try:
            # A key that damage has cut off has no line end.
            yield from (_key_in(line) for line in kvcheck.stdout or () if line.endswith(b"\n"))
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(kvcheck.pid, signal.SIGTERM)
            raise
        kvcheck.wait()
        messages.seek(0)
        _conclude(messages.read().decode(errors="replace").splitlines(), path)
