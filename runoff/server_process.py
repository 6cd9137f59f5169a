"""Prefect's server, which ends when its input closes, and so with its parent however that ends.

Its arguments are a port, or "wait" to be sent one; and "api", or "whole" for the scheduler and UI too.
"""

import gc
import os
import sys
import threading
import time
from queue import SimpleQueue
from typing import Any

from tasks.pipes import take_input  # which also sets Prefect's environment


def _serve(given: str, whole: bool) -> None:
    servers: list[Any] = []
    ports: SimpleQueue[int] = SimpleQueue()
    parent = take_input()

    def leave_with_parent() -> None:
        if port := os.read(parent, 8) if given == "wait" else given:
            ports.put(int(port))
            os.read(parent, 1)
        for server in servers:
            server.should_exit = True
        # Long enough to store the last events. Prefect's database survives a hard stop.
        time.sleep(3 if servers else 0)
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    gc.disable()  # all that starting makes is kept
    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def main_loop(self) -> None:
            gc.freeze()
            gc.enable()
            await super().main_loop()

        def handle_exit(self, *_: Any, **__: Any) -> None:
            """Ctrl+C and service managers signal every process, but the parent needs it to stop."""

    port, app = ports.get(), create_app(ephemeral=not whole)
    servers.append(Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_level="error")))
    servers[0].run()
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1], sys.argv[2] == "whole")
