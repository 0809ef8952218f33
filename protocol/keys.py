"""CURVE keys, as 40 characters of Z85, and the addresses that go with them."""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

import zmq
from zmq.utils import z85

_ADDRESS = re.compile(r"(?P<host>\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9][\w.-]*|\*):(?P<port>\d{1,5})", re.ASCII)


@dataclass(frozen=True)
class Contact:
    address: str
    public_key: str


@dataclass(frozen=True)
class Credentials:
    """All that an agent needs to reach its neighbours and to be reached."""

    secret_key: str = field(repr=False)
    listen: str | int | None
    """The `HOST:PORT` to bind, the descriptor of a socket that listens already, or `None` for neither."""
    neighbours: Mapping[str, Contact]


def new_secret_key() -> str:
    return zmq.curve_keypair()[1].decode()


def public_key_of(secret_key: str) -> str:
    return zmq.curve_public(secret_key.encode()).decode()


def is_key(text: str) -> bool:
    try:
        return len(text) == 40 and len(z85.decode(text)) == 32
    except (KeyError, ValueError, struct.error):
        return False


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"]) < 65536:
        raise ValueError(f"{address!r} is not HOST:PORT, with a port from 1 to 65535")
    return match["host"].strip("[]"), int(match["port"])
