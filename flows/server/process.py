"""The server's own process. It prints its log's path, then its port when it is ready, and stops when its input closes.

Given a port, it is a full server; else an embedded one, with no scheduler and no UI.

The system closes that pipe however the parent ends, SIGKILL included, so no server is left behind.
"""

import gc
import json
import os
import socket
import sys
import threading
import time
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

if TYPE_CHECKING:
    from uvicorn import Server

_GRACE_SECONDS = 10
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def own_origin_only(app: Any) -> Any:
    """Refuse what another site's page sends. CORS would only hide the answer, and does not hold for websockets.

    A site can point its own name at 127.0.0.1, so the host must be loopback's. A tunnel may change the port.
    """

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = {name: value.decode("latin-1") for name, value in scope.get("headers", [])}
        host = headers.get(b"host", "")
        is_own = urlsplit(f"//{host}").hostname in _LOOPBACK and headers.get(b"origin") in (None, f"http://{host}")
        if is_own or scope["type"] == "lifespan":
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"This server answers its own pages alone."})

    return guarded


def main() -> None:
    """Run the server on loopback until the parent closes this process's input."""
    to_parent = os.fdopen(os.dup(1), "w")
    ports = [int(port) for port in sys.argv[1:]]
    running: list[Server] = []
    os.dup2(2, 1)

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        for server in running:
            server.should_exit = True
            time.sleep(_GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    gc.disable()  # Imports make many objects and no garbage.
    import uvicorn
    from filelock import FileLock
    from prefect.settings import PREFECT_UI_STATIC_DIRECTORY, get_current_settings, temporary_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    log = (home / "ratewright-server.log").open("a" if not ports else "w")
    for stream in (1, 2):
        os.dup2(log.fileno(), stream)
    print(json.dumps(log.name), file=to_parent, flush=True)
    from prefect.server.api.server import create_app

    try:
        listener = socket.create_server(("127.0.0.1", *(ports or [0])))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    with temporary_settings(set_defaults={PREFECT_UI_STATIC_DIRECTORY: str(home / "ratewright-ui")}):
        app = own_origin_only(create_app(ephemeral=not ports, final=True))
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=3))
    gc.freeze()
    gc.enable()

    # Two first starts in one home would race to build its database.
    starting = FileLock(home / "ratewright-server.lock", thread_local=False)

    def announce() -> None:
        while not server.started:
            time.sleep(0.02)
        starting.release()
        print(listener.getsockname()[1], file=to_parent, flush=True)

    starting.acquire()
    running.append(server)
    threading.Thread(target=announce, daemon=True).start()
    server.run([listener])
    os._exit(0)  # Everything is on disk, and unloading Prefect takes seconds.


if __name__ == "__main__":
    main()
