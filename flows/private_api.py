"""The Prefect API of embedded mode: a child process on loopback, with its state in the home."""

import asyncio
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from firnline.errors import InputError, ServiceError

STARTUP_S = 300


@contextmanager
def private_api(home: Path, dashboard_port: int | None = None) -> Iterator[tuple[str, Callable[[], None]]]:
    """Starts the API, and gives its URL at once with a function that waits until it answers.

    With `dashboard_port` it is a whole server: it shows the dashboard and runs schedules and triggers.
    """
    home.mkdir(parents=True, exist_ok=True)
    log = home / "api.log"
    try:
        listener = socket.create_server(("127.0.0.1", dashboard_port or 0))
    except OSError as error:
        raise InputError(f"port {dashboard_port} cannot be used ({error.strerror}); give --port") from error
    port = listener.getsockname()[1]
    environment = os.environ | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": "",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_SERVER_UI_ENABLED": str(dashboard_port is not None),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "dashboard"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # Any web page can send requests to loopback, and this API can start commands.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    }
    with listener, log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "firnline.flows.private_api", str(listener.fileno())],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # Ctrl-C must leave it time to record how the run ended
        )

    def wait() -> None:
        connection = HTTPConnection("127.0.0.1", port, timeout=STARTUP_S)
        try:
            connection.request("GET", "/api/health")  # queued on the socket until the API is up
            connection.getresponse()
        except OSError as error:
            raise ServiceError(f"the private Prefect API did not start; see {log}") from error
        finally:
            connection.close()

    try:
        yield f"http://127.0.0.1:{port}/api", wait
    finally:
        try:
            process.communicate(timeout=20)  # closing its input is the signal to stop
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def short_trust_list(home: Path) -> Path:
    """A file of one CA certificate. Prefect loads its list for every task, though this API has no TLS."""
    import certifi

    path, end = home / "one-certificate.pem", "-----END CERTIFICATE-----\n"
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(certifi.contents().partition(end)[0] + end)
        draft.replace(path)
    return path


def _serve(listener: socket.socket) -> None:
    server: Any = None

    def stop_with_parent() -> None:
        while os.read(0, 1024):  # ends when the parent closes the pipe or dies
            pass
        if server is not None:
            server.should_exit = True
            time.sleep(15)
        os._exit(0)

    threading.Thread(target=stop_with_parent, daemon=True).start()

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    async def serve() -> None:
        nonlocal server
        with FileLock(Path(os.environ["PREFECT_HOME"]) / "migration.lock"):  # two runs may start together
            await provide_database_interface().create_db()
        app = create_app(ephemeral=os.environ["PREFECT_SERVER_UI_ENABLED"] == "False", final=True)
        own_names = ["127.0.0.1", "localhost", "prefect-in-memory"]  # the last is how it calls itself
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=own_names)
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3))
        await server.serve([listener])

    asyncio.run(serve())
    os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
