"""docker-compose.yml and the image, as far as they can be checked without a Docker engine."""

import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from citygate.local.jars import KAFKA_VERSION
from citygate.local.kafka import LocalKafka
from citygate.local.ports import HOST, free_port
from citygate.local.redis import CONFIG, as_arguments
from citygate.settings import Settings
from tests.containers import COMPOSE_FILE

COMPOSE = yaml.safe_load(COMPOSE_FILE.read_text())
CONTAINERS = COMPOSE["services"]
KAFKA, REDIS = CONTAINERS["kafka"], CONTAINERS["redis"]
SERVICES = "metering nominations prices ofo reference cashout settlement fees clock console"


def test_the_file_fits_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*check, COMPOSE_FILE], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_there_is_a_container_for_each_service_and_server():
    assert set(CONTAINERS) == {"kafka", "redis", "prometheus", *SERVICES.split()}


@pytest.mark.parametrize("name", SERVICES.split())
def test_a_service_runs_alone_from_the_one_image_once_servers_are_healthy(name: str):
    container, variables = CONTAINERS[name], CONTAINERS[name]["environment"]
    assert container["command"] == ["citygate", "run", name]
    assert container["image"] == CONTAINERS["console"]["image"]
    assert container["healthcheck"] == CONTAINERS["console"]["healthcheck"]
    for server in ("kafka", "redis"):
        assert container["depends_on"][server] == {"condition": "service_healthy"}
        assert CONTAINERS[server]["healthcheck"]["test"]

    assert set(variables) <= {f"CITYGATE_{field.upper()}" for field in Settings.model_fields}
    assert variables["CITYGATE_HTTP_PORT"] == "8400"
    assert f"://{variables['CITYGATE_KAFKA']}" in KAFKA["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    for passed in ("CITYGATE_CLOCK", "CITYGATE_FIRST_GAS_DAY"):
        assert variables[passed] == f"${{{passed}:-}}"


@pytest.mark.parametrize(("status", "exit_code"), [(200, 0), (503, 1)])
def test_the_health_check_follows_readyz(status: int, exit_code: int):
    class Probe(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(status if self.path == "/readyz" else 404)
            self.end_headers()

    kind, program, flag, script = CONTAINERS["console"]["healthcheck"]["test"]
    assert (kind, program) == ("CMD", "python") and "8400" in script
    with HTTPServer((HOST, 0), Probe) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        script = script.replace("8400", str(server.server_port))
        result = subprocess.run([sys.executable, flag, script], capture_output=True)
    assert (result.returncode, result.stderr) == (exit_code, b"")


def test_ports_are_published_on_loopback_only():
    published = {name: each["ports"] for name, each in CONTAINERS.items() if "ports" in each}
    assert published == {
        "kafka": ["127.0.0.1:9092:9092"],
        "redis": ["127.0.0.1:6399:6379"],
        "prometheus": ["127.0.0.1:9090:9090"],
        "console": ["127.0.0.1:8400:8400"],
    }
    assert not any("network_mode" in each for each in CONTAINERS.values())


def test_the_console_demands_tokens_and_ships_none():
    variables = CONTAINERS["console"]["environment"]
    assert variables["CITYGATE_CONSOLE_TOKENS"].startswith("${CITYGATE_CONSOLE_TOKENS:?")


def test_prometheus_is_optional_and_can_reach_every_service():
    prometheus = CONTAINERS["prometheus"]
    assert prometheus["profiles"] == ["prometheus"]
    config, rules = (COMPOSE_FILE.parent / v.split(":")[0] for v in prometheus["volumes"][:2])
    config = yaml.safe_load(config.read_text())
    assert config["rule_files"] == [rules.name] and rules.exists()
    targets = config["scrape_configs"][0]["static_configs"][0]["targets"]
    assert targets == [f"{name}:8400" for name in SERVICES.split()]
    for name in SERVICES.split():
        assert CONTAINERS[name]["environment"]["CITYGATE_HTTP_HOST"] == "0.0.0.0"


def test_servers_keep_their_data_in_volumes():
    assert KAFKA["volumes"] == [f"kafka-data:{KAFKA['environment']['KAFKA_LOG_DIRS']}"]
    assert REDIS["volumes"] == ["redis-data:/data"]
    assert set(COMPOSE["volumes"]) == {"kafka-data", "redis-data", "prometheus-data"}


def test_servers_match_the_local_ones():
    assert REDIS["command"] == ["redis-server", *as_arguments(CONFIG)]
    assert KAFKA["image"] == f"apache/kafka:{KAFKA_VERSION}"
    assert KAFKA["environment"]["KAFKA_AUTO_CREATE_TOPICS_ENABLE"] == "false"


def test_apache_kafka_starts_on_the_brokers_variables(tmp_path, apache_kafka_installed):
    """Turned into properties as its image does, with addresses that suit this machine."""
    port, inner, controller = free_port(), f"{HOST}:{free_port()}", f"{HOST}:{free_port()}"
    moved = {
        "://:19092": f"://{inner}",
        "kafka:19092": inner,
        "://:9092": f"://{HOST}:{port}",
        f"{HOST}:9092": f"{HOST}:{port}",
        f"{HOST}:9093": controller,
        "/var/lib/kafka/data": "records",
    }
    properties = {}
    for name, value in KAFKA["environment"].items():
        for old, new in moved.items():
            value = value.replace(old, new)
        properties[name.removeprefix("KAFKA_").lower().replace("_", ".")] = value
    assert all(f"://{HOST}:" in listener for listener in properties["listeners"].split(","))
    with LocalKafka(tmp_path, port, flavour="apache", extra_properties=properties) as broker:
        assert broker.alive


def test_the_image_does_not_run_as_root():
    build = CONTAINERS["console"]["build"]
    dockerfile = (COMPOSE_FILE.parent / build["context"] / build["dockerfile"]).read_text()
    last_stage = dockerfile.rpartition("\nFROM ")[2].splitlines()
    (user,) = (line.split()[1] for line in last_stage if line.startswith("USER "))
    assert int(user) > 0
    assert not any("user" in CONTAINERS[name] for name in SERVICES.split())
