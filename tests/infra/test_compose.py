"""No Docker engine is assumed, so the compose file is checked by its schema and by reading."""

import re
import subprocess
from pathlib import Path

import yaml

from infra.services import program

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def test_it_follows_the_compose_specification():
    subprocess.run(
        [program("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", COMPOSE], check=True
    )


def test_images_are_pinned_ports_are_on_loopback_and_servers_are_checked():
    for name, service in SERVICES.items():
        assert "build" in service or re.search(r":\d+[.-]\d", service["image"]), name
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", [])), name
        assert "healthcheck" in service or service["restart"] == "on-failure", name
    for dockerfile in ROOT.glob("infra/**/Dockerfile"):
        assert re.search(r"^USER (?!root)", dockerfile.read_text(), re.MULTILINE)


def test_no_secret_has_a_default():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service["environment"].items()
        if re.search("PASSWORD|SECRET|TOKEN|AUTH|DATABASE", name)
    ]
    assert secrets and all(re.search(r"\$\{\w+:\?", value) for value in secrets)
    assert "FIRNLINE_DATABASE_URL" not in SERVICES["dask-worker"]["environment"]
