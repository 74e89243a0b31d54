"""What every test gets: a clean environment, seeded properties, and servers on request."""

import os
from collections.abc import Iterator
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.servers", "tests.stack_fixtures", "tests.secure_servers"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

_KEPT = ("CITYGATE_TEST_", "CITYGATE_LOCAL_KAFKA")

_HEAVY_FIXTURES = {
    *("kafka", "redis_server", "apache_kafka_installed", "secure_kafka", "secure_redis"),
    *("stacks", "own_redis", "browser", "installed"),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Function]) -> None:
    """Marks each test that uses one of those fixtures, directly or through another."""
    for item in items:
        if _HEAVY_FIXTURES.intersection(item.fixturenames):
            item.add_marker("heavy")


def _isolated(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """Keeps tests away from the developer's own system, whether configured or discovered."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("CITYGATE_") and not name.startswith(_KEPT):
                patch.delenv(name)
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session", autouse=True)
def clean_session_environment(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """For fixtures of a wider scope, which are set up before a test's own."""
    yield from _isolated(tmp_path_factory)


@pytest.fixture(autouse=True)
def clean_environment(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    yield from _isolated(tmp_path_factory)


@pytest.fixture(scope="session")
def shared() -> Path:
    path = Path(__file__).resolve().parents[2] / "shared"
    if not path.is_dir():
        pytest.skip("needs the folder of reference cases, `shared`, beside the checkout")
    return path
