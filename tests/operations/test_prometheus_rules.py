"""The alert rules, in Prometheus's own tester, on the metrics of real services."""

import shutil
import subprocess

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from citygate.local.ports import free_port
from citygate.operations.registry import SERVICES
from tests import facts as f
from tests.servers import unavailable
from tests.stack import ROOT, eventually, get

RULES = ROOT / "docs" / "prometheus-rules.yaml"


@pytest.fixture
def promtool(tmp_path):
    if not shutil.which("promtool"):
        unavailable("needs promtool, from the prometheus package")

    def run(*args):
        done = subprocess.run(["promtool", *args], capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


@pytest.fixture
def assert_firing(promtool, tmp_path):
    def check(series, *alerts):
        """These alerts alone fire after an hour of these series."""
        samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts]
        asked = {"expr": 'max by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "1h"}
        case = {
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [asked | {"exp_samples": samples}],
        }
        (tmp_path / "case.yaml").write_text(
            yaml.safe_dump({"rule_files": [str(RULES)], "tests": [case]})
        )
        promtool("test", "rules", "case.yaml")

    return check


def scraped(port):
    """As they are now, for an hour."""
    return {
        sample.name
        + "{"
        + ",".join(f'{k}="{v}"' for k, v in sample.labels.items())
        + "}": f"{sample.value}+0x60"
        for family in text_string_to_metric_families(get(port, "/metrics")[1])
        for sample in family.samples
        if sample.name.startswith("citygate_")
    }


async def test_a_dead_service_and_its_overdue_days_fire_from_anothers_metrics(
    new_stack, assert_firing
):
    stack, port = await new_stack(first_gas_day="2024-01-02"), free_port()
    stack.start(*SERVICES.keys() - {"cashout"}, http_port=port)
    stack.publish([*f.worked_example(), *(f.read("1", day, 9000) for day in range(3, 13))])
    stack.tick(f.booked(12))
    await eventually(
        lambda: "citygate_overdue_days 11.0" in get(port, "/metrics")[1], "overdue days"
    )
    assert_firing(scraped(port), "CitygateServiceMissing", "CitygateBookingOverdue")

    stack.start("cashout")
    await stack.settled()
    await eventually(lambda: "citygate_overdue_days 0.0" in get(port, "/metrics")[1], "the booking")
    await eventually(
        lambda: all(v[0] == "0" for k, v in scraped(port).items() if "outbox" in k), "rest"
    )
    assert_firing(scraped(port))


@pytest.mark.parametrize(
    ("series", "alert"),
    [
        ({"citygate_healthy": "1+0x10 stale"}, "Stalled"),
        ({"citygate_healthy": "0+0x60"}, "Stalled"),
        ({'citygate_lag_records{topic="t"}': "5000+0x60"}, "Lagging"),
        ({'citygate_outbox_depth{service="fees"}': "1+0x60"}, "OutboxStuck"),
        (
            {"citygate_clock_timestamp_seconds": "0+0x60", "citygate_clock_is_wall": "1+0x60"},
            "ClockBehind",
        ),
        ({"citygate_clock_timestamp_seconds": "0+0x60", "citygate_clock_is_wall": "0+0x60"}, None),
        ({"citygate_waiting_lines": "1+0x60"}, "AwaitingReview"),
        ({"citygate_held_lines": "1+0x60"}, "LinesHeld"),
        ({'citygate_open_alerts{severity="critical"}': "1+0x60"}, "CriticalAlerts"),
        ({'citygate_dead_letters{topic="t"}': "1+0x60"}, "DeadLetters"),
        ({"citygate_estimated_share": "0.1+0x60"}, "ManyEstimates"),
        (
            {
                f'citygate_read_to_event_seconds_bucket{{le="{le}"}}': f"0+{n}x60"
                for le, n in (("15", 0), ("60", 9), ("+Inf", 9))
            },
            "SlowEvents",
        ),
    ],
)
def test_each_other_rule(assert_firing, series, alert):
    assert_firing({"citygate_healthy": "1+0x60"} | series, *[f"Citygate{alert}"] * bool(alert))


def test_the_configuration_for_compose_is_valid(promtool):
    promtool("check", "config", str(RULES.with_name("prometheus.yaml")))
