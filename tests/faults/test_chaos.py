import pytest

from citygate.local.ports import free_port
from citygate.local.servers import local_servers
from tests.faults.chaos import RARE, Chaos


@pytest.mark.timeout(420)
async def test_no_cent_is_lost_to_kills_freezes_or_outages(apache_kafka_installed, tmp_path):
    faults = [*RARE[:3], "kill a worker", *RARE[3:], "kill a worker", "kill a worker"]
    with local_servers(tmp_path / "data", free_port(), free_port(), "apache") as servers:
        counts = await Chaos(servers, tmp_path, seed=21).run(faults)
    assert counts["entries"] > 100
    assert counts["cents lost"] == 0
