"""The README's walkthrough, subscriber and publisher, run as written but on free ports."""

import csv
import json
import re
import subprocess
import sys
from contextlib import contextmanager
from decimal import Decimal

import pytest

from citygate.local.ports import free_port
from tests.markdown import ROOT, blocks, commands
from tests.stack import get

pytestmark = pytest.mark.heavy

README = (ROOT / "README.md").read_text()
CITYGATE = ("-m", "citygate")


def run(*args):
    done = subprocess.run([sys.executable, *args], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def running(*args):
    """Gives the lines that it prints."""
    with subprocess.Popen([sys.executable, "-u", *args], stdout=subprocess.PIPE, text=True) as own:
        try:
            yield own.stdout
        finally:
            own.terminate()


def ledger(folder):
    with (folder / "ledger.csv").open() as file:
        return {"/".join(row[:3]): Decimal(row[3]) for row in list(csv.reader(file))[1:]}


def follow(subscriber, billed, expected):
    """Adds up what it prints until billing has the expected ledger. Gives its own last total."""
    for line in subscriber:
        event_id, delta, _, total = line.split()
        line_id = event_id.rpartition("/")[0]
        billed[line_id] = billed.get(line_id, 0) + Decimal(delta)
        if billed == expected:
            return total
    pytest.fail(f"the subscriber ended, having billed {billed}")


def test_the_walkthrough_bills_the_whole_month_and_then_a_correction(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ports = {name: free_port() for name in ("kafka", "redis", "http")}
    init, settle, explain, up, publish, clock, status, export = commands("README.md")
    subscribe, correct = (
        code.replace(":9092", f":{ports['kafka']}") for code in blocks("README.md", "python")
    )
    first_total, second_total = re.findall(r"`total ([0-9.]+)`", README)

    run(*CITYGATE, *init)
    run(*CITYGATE, *settle)
    settled = ledger(tmp_path / "results")
    assert f"${settled['daily_cashout/ESCO-A/2024-01-17']}" in run(*CITYGATE, *explain)

    with running(*CITYGATE, *up, *(f"--{name}-port={n}" for name, n in ports.items())) as said:
        assert any(line.startswith("Ready") for line in said)
        run(*CITYGATE, *publish)
        run(*CITYGATE, *clock)
        assert run(*CITYGATE, *status).endswith("Alerts 0 open\n")
        run(*CITYGATE, *export)
        assert ledger(tmp_path / "live") == settled
        assert get(ports["http"], "/")[0] == 200

        with running("-c", subscribe) as subscriber:
            billed = {}
            assert follow(subscriber, billed, settled) == first_total == str(sum(settled.values()))

            run("-c", correct)
            assert json.loads(run(*CITYGATE, *status, "--json"))["alerts"] == []
            run(*CITYGATE, *export)
            corrected = ledger(tmp_path / "live")
            assert {name for name, amount in corrected.items() if amount != settled[name]} == {
                "daily_cashout/ESCO-A/2024-01-17",
                "balancing_charge/ESCO-A/2024-01",
            }
            assert follow(subscriber, billed, corrected) == second_total
