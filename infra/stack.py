"""Starts the services of docker-compose.yml natively: `python -m infra.stack FOLDER`."""

import argparse
import json
import os
import secrets
import shlex
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from firnline.flows.runtime.environment import NO_TELEMETRY, QUIET_DASK
from firnline.flows.runtime.private_api import LASTING_LEASES
from infra.services import S3, MissingService, Postgis, Process, free_port, program

WORK_POOL = "firnline"
# Dask's own setting has the heap trimmed after each array, which makes a scene take up to twice as long.
KEEP_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(64 << 20), "MALLOC_MMAP_THRESHOLD_": str(32 << 20)}
QUIET = {
    f"DASK_{name.upper().replace('.', '__').replace('-', '_')}": str(value)
    for name, value in QUIET_DASK.items()
}


@contextmanager
def orchestrators(
    folder: Path,
    postgis: Postgis,
    environment: dict[str, str],
    password: str,
    workers: int,
    started: list[Process] | None = None,
) -> Iterator[dict[str, str]]:
    """A Prefect server and worker and a Dask cluster. Gives `environment` with their addresses added.

    Their processes are added to `started`.
    """
    prefect_port, dask_port = free_port(), free_port()
    api, scheduler = f"http://127.0.0.1:{prefect_port}/api", f"tcp://127.0.0.1:{dask_port}"
    environment = environment | NO_TELEMETRY | {
        "PREFECT_HOME": str(folder / "prefect"),
        "PREFECT_API_URL": api,
        "PREFECT_API_AUTH_STRING": f"firnline:{password}",
        "FIRNLINE_DASK_ADDRESS": scheduler,
    }  # fmt: skip
    server_only = {
        "PREFECT_SERVER_API_AUTH_STRING": f"firnline:{password}",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": postgis.database("prefect").replace(":", "+asyncpg:", 1),
        "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": LASTING_LEASES,
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "dashboard"),
    }
    with ExitStack() as stack:

        def start(name: str, command: str, extra: dict[str, str] | None = None) -> Process:
            first, *rest = command.split()
            process = Process(folder / f"{name}.log", [program(first), *rest], environment | (extra or {}))
            stack.callback(process.stop)
            if started is not None:
                started.append(process)
            return process

        server = start(
            "prefect-server", f"prefect server start --host 127.0.0.1 --port {prefect_port}", server_only
        )
        local = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        start("dask-scheduler", f"dask scheduler --port {dask_port} {local}", QUIET)
        start(
            "dask-workers",
            f"dask worker {scheduler} --nworkers {workers} --nthreads 1 --memory-limit 0 {local}",
            KEEP_HEAP | QUIET,
        )
        server.wait_until(lambda: httpx.get(f"{api}/health", trust_env=False).raise_for_status())
        worker = start(
            "prefect-worker",
            f"prefect worker start --pool {WORK_POOL} --type process --install-policy never",
            {"PREFECT_WORKER_QUERY_SECONDS": "2"},
        )
        pool, login = f"{api}/work_pools/{WORK_POOL}", ("firnline", password)
        worker.wait_until(lambda: httpx.get(pool, auth=login, trust_env=False).raise_for_status())
        yield environment


@contextmanager
def stack(folder: Path, workers: int = 2) -> Iterator[tuple[dict[str, str], list[Postgis | Process]]]:
    """All the services, with their data in `folder`, and the environment that points Firnline at them."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (kept := folder / "secrets.json").exists():
        _write_private(
            kept, json.dumps({name: secrets.token_hex(16) for name in ("postgis", "s3", "prefect")})
        )
    passwords = json.loads(kept.read_text())
    with ExitStack() as running:
        postgis = Postgis(folder / "postgis", passwords["postgis"])
        running.callback(postgis.stop)
        s3 = S3(folder / "s3", passwords["s3"])
        running.callback(s3.stop)
        environment = s3.environment | {
            "FIRNLINE_HOME": str(folder / "home"),
            "FIRNLINE_DATABASE_URL": postgis.database("firnline"),
            "FIRNLINE_CACHE_URL": s3.bucket("firnline") + "/cache",
        }
        started = [s3.server]
        with orchestrators(folder, postgis, environment, passwords["prefect"], workers, started) as whole:
            yield whole, [postgis, *started]


def watch(services: Sequence[Postgis | Process], interval_s: float = 2) -> None:
    """Raises once a service has died."""
    while all(service.alive() for service in services):
        time.sleep(interval_s)
    logs = ", ".join(str(service.log) for service in services if not service.alive())
    raise RuntimeError(f"a service has died, so the others were stopped; see {logs}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the services' data, logs and passwords")
    parser.add_argument("--workers", type=int, default=2, help="Dask workers")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with stack(folder, arguments.workers) as (environment, services):
            _write_private(
                folder / "env", "".join(f"export {k}={shlex.quote(v)}\n" for k, v in environment.items())
            )
            print(f"Dashboard: {environment['PREFECT_API_URL'].removesuffix('/api')}")
            print(f"Its password is PREFECT_API_AUTH_STRING, whole, in {folder / 'env'}")
            print(f"In another shell: . {shlex.quote(str(folder / 'env'))}\nCtrl-C stops.", flush=True)
            watch(services)
    except KeyboardInterrupt:
        pass
    except (MissingService, RuntimeError, OSError) as error:
        sys.exit(f"error: {error}")


def _write_private(path: Path, text: str) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)


if __name__ == "__main__":
    main()
