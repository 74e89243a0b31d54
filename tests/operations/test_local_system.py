"""`citygate up`, the demo, and the compose file's commands, as a user runs them."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
import yaml

from citygate.local.ports import free_port
from tests import facts as f
from tests.months import CASES
from tests.stack import eventually, get

ROOT = Path(__file__).parents[2]
CITYGATE = [sys.executable, "-m", "citygate"]


def citygate(*args, code=0, program=CITYGATE, cwd=None, **variables):
    own = {f"CITYGATE_{name.upper()}": value for name, value in variables.items()}
    done = subprocess.run(
        [*program, *map(str, args)], capture_output=True, text=True, env=os.environ | own, cwd=cwd
    )
    output = done.stdout + done.stderr
    assert done.returncode == code and "Traceback" not in output, output
    return output


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def up(data_dir, stop_with, *flags):
    ports = {name: free_port() for name in ("kafka", "redis", "http")}
    flags += tuple(f"--{name}-port={port}" for name, port in ports.items())
    with subprocess.Popen(
        [*CITYGATE, "up", f"--data-dir={data_dir}", *flags], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert any(line.startswith("Ready") for line in process.stdout)
            yield ports
        finally:
            process.send_signal(stop_with)
        assert process.wait(60) == 0
    assert not any(map(is_listening, ports.values()))


def test_up_is_found_by_other_commands_and_keeps_its_data(apache_kafka_installed, tmp_path):
    case = CASES / "edges-2025-02"
    with up(
        tmp_path / "data", signal.SIGINT, "--clock=manual", "--first-gas-day=2025-02-01"
    ) as ports:
        citygate("publish", case)
        citygate("clock", "2025-03-10T00:00:00Z")
        citygate("status", "--wait", 60)
        assert get(ports["http"], "/")[0] == 200
        notice = {"notice_id": "O9", "type": "I", "first_gas_day": "2025-04-01"}
        address = f"http://127.0.0.1:{ports['http']}/api/v1/inputs/ofo-notices"
        assert httpx.post(address, json=notice, trust_env=False, timeout=60).status_code == 202
        taken = citygate(
            "up", "--data-dir", tmp_path / "other", "--kafka-port", ports["kafka"], code=1
        )
        assert "--kafka-port" in taken
        assert "--http-port" in citygate("up", "--http-port", ports["http"], code=1)
    assert "citygate up" in citygate("status", code=1)
    with up(tmp_path / "data", signal.SIGINT):
        assert "2025-03-09T20:00:00-04:00 (manual)" in citygate("status", "--wait", 60)
    with up(tmp_path / "data", signal.SIGTERM, "--servers-only"):
        citygate("export", "--month", "2025-02", "--out", tmp_path / "out")
        citygate("verify", "2025-02")
    assert (tmp_path / "out/ledger.csv").read_text() == (case / "expected/ledger.csv").read_text()


@pytest.mark.parametrize(
    "command",
    [
        "status",
        "run all",
        "rebuild",
        "clock 2024-01-01T00:00:00Z",
        f"publish {CASES}/edges-2025-02/trades.csv",
    ],
)
def test_a_server_that_is_down_is_one_sentence(command, kafka, redis_url):
    nowhere = f"127.0.0.1:{free_port()}"
    servers = {
        "kafka": kafka.address,
        "redis": redis_url,
        "topic_prefix": "down.",
        "startup_seconds": "0",
    }
    output = citygate(*command.split(" ", 1), code=1, **servers | {"kafka": nowhere})
    assert output.count("\n") == 1 and f"Kafka at {nowhere} does not answer" in output
    if not command.startswith("publish"):
        output = citygate(*command.split(), code=1, **servers | {"redis": f"redis://{nowhere}"})
        assert output.count("\n") == 1 and f"Redis at {nowhere} does not answer" in output


def test_help_loads_none_of_the_heavy_libraries():
    imports = citygate("--help", program=[sys.executable, "-X", "importtime", "-m", "citygate"])
    loaded = {line.rsplit("|", 1)[-1].strip() for line in imports.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"aiokafka", "faststream", "redis", "fastapi", "pydantic", "openpyxl"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The command of a built wheel, with nothing of the checkout on its path."""
    folder = tmp_path_factory.mktemp("wheel")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    subprocess.run(
        [*pip, "install", "--no-deps", "--target", folder / "site", *folder.glob("*.whl")],
        check=True,
    )
    # Without `site`, the editable install's path file is not read.
    paths = [str(folder / "site"), *(path for path in sys.path if path.endswith("-packages"))]
    return ["env", f"PYTHONPATH={os.pathsep.join(paths)}", sys.executable, "-S", "-m", "citygate"]


@pytest.mark.parametrize("flavour", ["apache", "tansu"])
def test_the_demo_runs_from_a_wheel_and_agrees_with_settle(installed, tmp_path, request, flavour):
    if flavour == "apache":
        request.getfixturevalue("apache_kafka_installed")
    story = citygate("demo", program=installed, cwd=tmp_path, local_kafka=flavour)
    for words in (
        "pipeline penalty",
        "special read fee",
        "is accepted",
        "month end cashout",
        "restated by",
        "waits for review: the read of 0031016",
        "2025-01-000004",
    ):
        assert words in story
    assert ("memory only" in story) == (flavour == "tansu")
    demo = tmp_path / "citygate-demo"
    assert len(list(demo.glob("results/statements/issued-*"))) == 12
    citygate("settle", demo / "inputs", "--month", "2025-01", "--out", tmp_path / "settled")
    for name in ("ledger.csv", "days.csv", "trade-decisions.csv"):
        assert (demo / "results" / name).read_text() == (tmp_path / "settled" / name).read_text()


async def test_each_command_in_the_compose_file_starts_its_service(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    containers = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    ports = {}
    for name, container in containers.items():
        if name not in ("kafka", "redis", "prometheus"):
            given = {
                k.removeprefix("CITYGATE_").lower(): v for k, v in container["environment"].items()
            }
            assert given.keys() <= type(stack.settings).model_fields.keys()
            # Only what names a container's network, and what compose fills in, is replaced.
            here = {
                **stack.values,
                "http_host": "127.0.0.1",
                "console_tokens": f"{'t' * 16}=operator",
                "console_writers": None,
            }
            ports[name] = here["http_port"] = free_port()
            assert container["command"] == ["citygate", "run", name]
            stack.start(name, **given | {key: here[key] for key in given.keys() & here.keys()})
    await stack.feed(f.worked_example(), f.booked(2))
    await eventually(
        lambda: all(get(port, "/readyz")[0] == 200 for port in ports.values()), "health"
    )
    assert len(ports) == 10 and len(stack.ledger()) == 1
