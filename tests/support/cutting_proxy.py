"""A bad network on loopback: a TCP relay that cuts, goes offline or falls silent."""

import asyncio
import contextlib
import threading


class CuttingProxy:
    """`cut_after` yields, for each connection, the bytes that pass before it is cut.

    Once that runs out, connections are left alone.
    """

    def __init__(self, target, cut_after=()):
        self.target = target
        self.cuts = 0
        self._cut_after = iter(cut_after)
        self._is_offline = False
        self._transports = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._server = self._call(asyncio.start_server(self._relay, "127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    def go_offline(self):
        self._is_offline = True
        self._each_transport(lambda transport: transport.abort())

    def go_online(self):
        self._is_offline = False

    def fall_silent(self):
        """Connections that are open stay so, but nothing passes any more."""
        self._each_transport(lambda transport: transport.pause_reading())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.go_offline()
        self._call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _stop(self):
        self._server.close()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    def _call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _each_transport(self, action):
        async def act():
            for transport in list(self._transports):
                action(transport)

        self._call(act())

    async def _relay(self, client_reader, client):
        transports = {client.transport}
        allowance = next(self._cut_after, float("inf"))

        async def copy(reader, writer):
            nonlocal allowance
            with contextlib.suppress(OSError):
                while allowance > 0 and (data := await reader.read(min(allowance, 65536))):
                    allowance -= len(data)
                    writer.write(data)
                    await writer.drain()
            for transport in transports:
                transport.abort()

        with contextlib.suppress(OSError):
            host, port = self.target.rsplit(":", 1)
            server_reader, server = await asyncio.open_connection(host, port)
            transports.add(server.transport)
            self._transports |= transports
            if not self._is_offline:
                await asyncio.gather(copy(client_reader, server), copy(server_reader, client))
                self.cuts += allowance <= 0
        self._transports -= transports
        for transport in transports:
            transport.abort()
