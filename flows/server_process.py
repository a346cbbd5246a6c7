"""The server's own process. It prints its port when it is ready, and stops when its standard input closes.

Given a port, it is a full server; else an embedded one, with no scheduler and no UI.

The system closes that pipe however the parent ends, SIGKILL included, so no server is left behind.
"""

import os
import socket
import sys
import threading
import time

import uvicorn
from prefect.server.api.server import create_app

_GRACE_SECONDS = 10


def main() -> None:
    to_parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever else is printed goes to the log.
    ports = [int(port) for port in sys.argv[1:]]
    try:
        listener = socket.create_server(("127.0.0.1", *(ports or [0])))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    app = create_app(ephemeral=not ports, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=3))

    def announce() -> None:
        while not server.started:
            time.sleep(0.02)
        print(listener.getsockname()[1], file=to_parent, flush=True)

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        server.should_exit = True
        time.sleep(_GRACE_SECONDS)
        os._exit(1)

    for watch in (announce, stop_with_parent):
        threading.Thread(target=watch, daemon=True).start()
    server.run([listener])
    os._exit(0)  # Everything is on disk, and unloading Prefect takes seconds.


if __name__ == "__main__":
    main()
