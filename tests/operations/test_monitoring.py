import json
import signal
from pathlib import Path

from confluent_kafka.admin import AdminClient

from citygate.local.kafka import LocalKafka
from citygate.local.ports import free_port
from citygate.local.redis import LocalRedis
from citygate.operations.registry import SERVICES
from citygate.rules.alerts import CODES
from tests import facts as f
from tests.stack import eventually, get

DOCS = Path(__file__).parents[2] / "docs"


async def test_metrics_heartbeats_and_logs_tell_how_things_stand(new_stack):
    stack, port = await new_stack(first_gas_day="2024-01-02"), free_port()
    services = stack.start("all", http_port=port)
    unpriced = [
        f.enroll("2", default_daily_therms=5),
        f.read("1", 3, 10),
        f.ofo(3),
        f.read("2", 2, 0),
    ]
    await stack.feed(
        [*f.worked_example()[:3], *f.prices(1, 2), *unpriced, ("trades", b"")], f.booked(3)
    )
    assert [get(port, path)[0] for path in ("/healthz", "/readyz")] == [200, 200]
    wanted = [
        'citygate_dead_letters{topic="gas.trades"} 1.0',
        "citygate_held_lines 1.0",
        "citygate_estimated_share 0.5",
        'citygate_lag_records{service="metering",topic="gas.meter-reads"} 0.0',
        'citygate_outbox_depth{service="cashout"} 0.0',
        'citygate_read_to_event_seconds_count{topic="gas.settlements"} 1.0',
    ]
    await eventually(lambda: set(wanted) <= set(get(port, "/metrics")[1].splitlines()), wanted)

    latest = {beat["service"]: beat for beat in stack.records("gas.ops.status")}
    assert latest.keys() == SERVICES.keys()
    assert (latest["metering"]["lag"], latest["metering"]["counts"]["consumed"]) == (0, 3)
    stack.stop()
    events = [json.loads(line)["event"] for line in services.log.read_text().splitlines()]
    assert sorted(events) == ["dead_letters", "running"]


async def test_health_fails_while_work_waits_and_nothing_moves(new_stack):
    stack, port = await new_stack(first_gas_day="2024-01-02", stall_seconds=3), free_port()
    stack.start("cashout", "nominations", http_port=port)
    await eventually(lambda: get(port, "/readyz")[0] == 200, "readiness")
    # With no metering service, the day is never counted.
    stack.publish([f.nominate(2, 5)])
    await eventually(lambda: "no progress in cashout" in get(port, "/healthz")[1], "the stall")
    stack.start("metering")
    await eventually(lambda: get(port, "/healthz")[0] == 200, "recovery")


async def test_health_fails_while_redis_is_gone(stacks, kafka, tmp_path):
    with LocalRedis(tmp_path / "redis", free_port()) as server:
        stack, port = stacks(kafka.address, server.url, stall_seconds=3), free_port()
        services = stack.start("ofo", http_port=port)
        await eventually(lambda: get(port, "/readyz")[0] == 200, "readiness")
        server.kill()
        await eventually(lambda: get(port, "/healthz")[0] == get(port, "/readyz")[0] == 503, "503")
        services.send_signal(signal.SIGINT)
        assert services.wait(30) == 0


def test_the_runbook_has_an_entry_for_each_alert_code():
    runbook = (DOCS / "runbook.md").read_text()
    assert [code for code in CODES if f"| `{code}` |" not in runbook] == []


async def test_a_stopped_worker_hands_its_partitions_over_at_once(new_stack, durable_kafka):
    stack = await new_stack(first_gas_day="2024-01-02", session_timeout_ms=60_000)
    stack.start()
    await stack.settled()
    stack.stop()
    admin = AdminClient(stack.client)
    groups = admin.describe_consumer_groups([f"{stack.prefix}citygate.{s}" for s in SERVICES])
    assert not [member for group in groups.values() for member in group.result().members]


async def test_a_new_lax_broker_is_not_called_unreachable_and_creates_no_topic_by_itself(
    stacks, apache_kafka_installed, redis_url, tmp_path
):
    lax = {"auto.create.topics.enable": "true"}
    with LocalKafka(tmp_path, free_port(), flavour="apache", extra_properties=lax) as broker:
        stack = stacks(broker.address, redis_url, first_gas_day="2024-01-02")
        await stack.create_topics()
        stack.publish([f.enroll("1")])
        services = stack.start()
        await stack.settled()
        stack.stop()
    log = services.log.read_text()
    assert "starting_over" not in log and "would expire" not in log
