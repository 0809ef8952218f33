"""TCP relays on loopback that hold every byte back, in each direction, without limiting the rate."""

import asyncio
import contextlib
import socket
import threading
from collections.abc import Iterator, Sequence
from functools import partial

HOST = "127.0.0.1"


def free_ports(count: int) -> list[int]:
    """Below those that the system gives to outgoing connections, so that none of them takes one."""
    ports = []
    for port in range(15000, 32000):
        with contextlib.suppress(OSError), socket.create_server((HOST, port)):
            ports.append(port)
        if len(ports) == count:
            return ports
    raise OSError(f"there are no {count} free ports")


@contextlib.contextmanager
def relays(targets: Sequence[int], delay: float) -> Iterator[list[int]]:
    """Yields the port that leads to each of `targets`."""
    listeners = [socket.create_server((HOST, 0), backlog=1024) for _ in targets]
    done = threading.Event()

    async def serve() -> None:
        servers = [
            await asyncio.start_server(partial(_join, target, delay), sock=listener, backlog=1024)
            for target, listener in zip(targets, listeners, strict=True)
        ]
        await asyncio.to_thread(done.wait)
        for server in servers:
            server.close()

    thread = threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield [listener.getsockname()[1] for listener in listeners]
    finally:
        done.set()
        thread.join()


async def _join(
    target: int, delay: float, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
        far_reader, far_writer = await asyncio.open_connection(HOST, target)
        with contextlib.closing(far_writer):
            for each in (writer, far_writer):
                each.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.gather(_carry(reader, far_writer, delay), _carry(far_reader, writer, delay))


async def _carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, delay: float) -> None:
    clock = asyncio.get_running_loop().time
    held: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def take() -> None:
        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                held.put_nowait((clock() + delay, data))
        held.put_nowait((clock() + delay, b""))

    async def give() -> None:
        while True:
            due, data = await held.get()
            await asyncio.sleep(due - clock())
            if not data or writer.is_closing():
                writer.close()
                return
            writer.write(data)

    await asyncio.gather(take(), give())
