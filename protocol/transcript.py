"""The record of every message that an agent sent and received: a header, then one map for each."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import msgpack

FORMAT = 1

Direction = Literal["sent", "received"]


@dataclass(frozen=True)
class Entry:
    time: float
    """Seconds since 1970, UTC."""
    direction: Direction
    peer: str
    message: dict[str, Any]
    """As on the wire. `codec.identify` makes a typed message of it."""


def pack_header(study: str, operator: str, method: str, run: str) -> bytes:
    header = {"format": FORMAT, "study": study, "operator": operator, "method": method, "run": run}
    return bytes(msgpack.packb(header))


def pack_entry(time: float, direction: Direction, peer: str, body: bytes) -> bytes:
    """The message goes last, so that its bytes can be copied in just as they crossed."""
    start = msgpack.packb({"time": time, "direction": direction, "peer": peer, "message": None})
    return bytes(start[:-1]) + body


def read_header(path: Path) -> dict[str, Any]:
    return next(_maps(path))


def read_transcript(path: Path) -> Iterator[Entry]:
    """The entries in order. One that a kill cut short is left out."""
    maps = _maps(path)
    next(maps)
    for number, content in enumerate(maps, 1):
        try:
            yield Entry(**content)
        except TypeError:
            raise ValueError(f"{path}: entry {number} is damaged") from None


def _maps(path: Path) -> Iterator[dict[str, Any]]:
    with path.open("rb") as file:
        unpacker = msgpack.Unpacker(file, use_list=False, max_buffer_size=path.stat().st_size + 1024)
        try:
            header = next(unpacker, None)
            if isinstance(header, dict) and header.get("format") == FORMAT:
                yield header
                yield from unpacker
                return
        except (ValueError, msgpack.UnpackException):
            raise ValueError(f"{path}: the transcript is damaged") from None
    raise ValueError(f"{path}: not a transcript of format {FORMAT}")
