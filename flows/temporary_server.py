"""A Prefect server on a free loopback port, for as long as its parent process lives.

Prefect's own temporary server outlives a parent that is killed. This one ends when its standard
input closes, which the system sees to however the parent ends.
"""

import gc
import os
import socket
import sys
import threading
import time
from typing import Any

_GRACE_SECONDS = 5


def serve() -> None:
    """Print a free port, and serve Prefect on it until the parent process ends."""
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    running: list[Any] = []

    def end_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        for server in running:
            server.should_exit = True
            time.sleep(_GRACE_SECONDS)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    # Imported late, so that the parent has the port, and can load Prefect, in the meantime.
    gc.disable()  # the imports make a great many objects, and no garbage
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=True), log_level="error"))
    gc.freeze()
    gc.enable()
    running.append(server)
    server.run([listener])
    # The server has closed its database. The parent waits, and Python would take a second to end.
    os._exit(0)


if __name__ == "__main__":
    serve()
