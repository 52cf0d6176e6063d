"""What Prefect and Dask read only from the environment, and their slow imports."""

import gc
import os
import pkgutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.request import getproxies

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# By default each of Dask's processes spends several percent of a core on watching itself.
QUIET_DASK = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def restoring(names: Iterable[str]) -> Iterator[None]:
    """Puts these variables back as they were."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def variables(values: Mapping[str, str]) -> Iterator[None]:
    with restoring(values):
        os.environ.update(values)
        yield


def no_proxy_for_loopback() -> dict[str, str]:
    """HTTP clients send even loopback traffic to a configured proxy, unless it is exempted."""
    proxies = getproxies()
    if not proxies.keys() - {"no"} or proxies.get("no") == "*":
        return {}
    exempt = ",".join(filter(None, [proxies.get("no"), "127.0.0.1"]))
    return {f"{scheme}_proxy": address for scheme, address in proxies.items()} | {"no_proxy": exempt}


def load(name: str) -> Any:
    """A module, or "module:attribute". The collector rests meanwhile, which saves a fifth of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return pkgutil.resolve_name(name)
    finally:
        if collecting:
            gc.enable()
