"""A random history against the real services, compared with `settle` after every step.

`python -m tests.model.trial [SEED [HISTORIES]]` is the long version. With BUG set to one of
`tests.faults.buggy`, it must fail.
"""

import asyncio
import json
import os
import re
import sys
import tempfile
import traceback
from collections import Counter
from decimal import Decimal
from pathlib import Path

from citygate.local.ports import free_port
from citygate.local.servers import local_servers
from citygate.rules.calendar import add_months, month_of
from citygate.rules.lines import split_line_id
from citygate.tariffs.loading import parse_tariff
from tests.desk import pool
from tests.desk.statements import check_statements
from tests.model.console import ConsoleSteps
from tests.model.history import History
from tests.months import jumbled, ledger_of, settled_months
from tests.stack import Stack

STEPS = {
    "days_pass": 22,
    "facts_change": 30,
    "archive": 10,
    "restore": 7,
    "correct_the_archive": 14,
    "apply_tariff": 10,
    "rebuild": 3,
    "restart": 5,
    "repair": 2,
    "set_review": 6,
    "approve": 10,
    "desk_work": 4,
    "close": 5,
    "restore_backup": 3,
    "enter_by_hand": 12,
    "trade_by_offer": 3,
}
"""Each is a method of `Trial`, with how often it is drawn. A new operation joins here."""


class Trial(ConsoleSteps):
    def __init__(self, kafka, redis_url, directory, seed):
        self.history = history = History(seed)
        self.random, self.counts, self.told = history.random, Counter(), []
        self.path = directory / "tariff.yaml"
        self.path.write_text(history.tariff())
        self.tariff = parse_tariff(self.path.read_text())
        settings = {"first_gas_day": history.first, "shards": self.random.choice([1, 2, 4])}
        self.stack = Stack(kafka, redis_url, directory, worker_id="only", **settings)
        self.stack.bug = os.environ.get("BUG")
        self.messages, self.now, self.decided, self.archived = [], None, {}, set()
        self.limit, self.closed = None, ""

    def _publish(self, messages):
        self.messages += messages
        self.counts["messages"] += len(messages)
        self.told.append(messages if len(messages) < 20 else f"{len(messages)} messages")
        self.stack.publish(jumbled(messages, self.random))

    def _cli(self, *args, code=0):
        output = self.stack.cli(*args, code=code)
        self.told.append(f"{' '.join(map(str, args))}: {output[-300:]}")
        return output

    def _follow(self, advice):
        """Do as a message says."""
        months = re.search(r"citygate restore((?: \d{4}-\d\d)+)", advice)[1].split()
        self.archived -= set(re.findall(r"\d{4}-\d\d", self._cli("restore", *months)))

    def _waits_for_restore(self):
        return self.stack.open_alerts("archived_month")

    async def days_pass(self, count=None):
        messages, now = self.history.days_pass(count or self.random.choice([1, 2, 5, 11, 30]))
        self.now = max(now, self.now or now)
        self._publish(messages)
        self.told.append(self.now)
        self.stack.tick(self.now)

    async def facts_change(self):
        self._publish(self.history.changes())

    async def archive(self):
        output = self._cli("archive", "--retention-months", self.random.choice([0, 0, 1, 3]))
        self.archived |= set(re.findall(r"\d{4}-\d\d", output))

    async def restore(self):
        if alerts := self._waits_for_restore():
            self._follow(self.random.choice(alerts)["message"])
            await self.stack.settled()
            assert not self._waits_for_restore(), "one restore mends all that waits"
        elif self.archived:
            self._follow(f"citygate restore {self.random.choice(sorted(self.archived))}")

    async def correct_the_archive(self):
        """One change alone, so that days held for another cannot hide what it fails to hold."""
        if self._waits_for_restore():
            await self.restore()
        await self.archive()
        name = self.random.choice(["meter-reads", "interval-reads", *["register-reads"] * 3])
        months = sorted(month for month in self.archived if month > str(self.history.first))
        self._publish([self.history.second_thought(name, months)])
        await self.check()
        if self.random.randrange(3):
            await self.restore()

    async def apply_tariff(self):
        self.path.write_text(text := self.history.tariff())
        self.told.append(text)
        if "citygate restore" in (
            advice := self._cli("tariff", "apply", self.path, "--dry-run", code=None)
        ):
            self.counts["tariffs refused"] += 1
            self._follow(advice)
            await self.stack.settled()
        before = len(self.stack.entries()), self.stack.ledger()
        shown = self._cli("tariff", "apply", self.path, "--yes")
        self.tariff = parse_tariff(text)
        await self.stack.settled()
        rows = [row for row in map(str.split, shown.splitlines()) if len(row) == 4]
        previewed = {row[0]: Decimal(row[3]) for row in rows if row[0].count("/") > 1}
        after = self.stack.ledger()
        changes = {"/".join(k): after.get(k, 0) - before[1].get(k, 0) for k in before[1] | after}
        if self.limit is not None:
            return
        assert previewed == {k: v for k, v in changes.items() if v}, "the preview was not billed"
        assert len(self.stack.entries()) == before[0] + len(previewed)

    async def rebuild(self):
        quiet = not self._waits_for_restore() and len(self.stack.entries())
        self.stack.stop()
        self._cli("rebuild")
        self.stack.start(clock=None)
        await self.stack.settled()
        assert not quiet or len(self.stack.entries()) == quiet, "a rebuild changed a bill"

    async def restart(self):
        await self.random.choice([self.days_pass, self.facts_change])()
        self.stack.close()
        await self.facts_change()
        self.stack.start(clock=None)

    async def repair(self):
        count = len(self.stack.entries())
        self._cli("verify", "--repair")
        assert len(self.stack.entries()) == count, "a repair changed right books"

    async def restore_backup(self):
        """Its keys as they were before some facts, which billing has seen."""
        self.stack.stop()
        store, pattern = self.stack.store(), f"citygate:{self.stack.prefix}:*"
        saved = {key: store.dump(key) for key in store.scan_iter(pattern) if store.ttl(key) == -1}
        self.stack.start(clock=None)
        await self.random.choice([self.days_pass, self.facts_change])()
        await self.stack.settled()
        await self.approve()
        await self.stack.settled()
        self.stack.stop()
        count = len(self.stack.entries())
        for key in list(store.scan_iter(pattern)):
            store.delete(key)
        for key, value in saved.items():
            store.restore(key, 0, value)
        self.stack.start(clock=None)
        await self.stack.settled()
        assert len(self.stack.entries()) == count, "a catch-up changed a bill"

    def _in_review(self):
        return pool.waiting(self.stack) if self.limit is not None else {}

    async def set_review(self):
        self.limit = self.random.choice(
            [50, 500, 5000] if self.limit is None else [None, None, 200]
        )
        least = self.random.choice([5, 20])
        self._cli("review", "--limit", self.limit or "off", "--missing-points", least)

    async def approve(self):
        if items := [f"{name}={item['amount']}" for name, item in self._in_review().items()]:
            some = self.random.sample(items, min(len(items), 3))
            self._cli("review", "--approve", *self.random.choice([["all"], ["all"], some]))

    async def desk_work(self):
        """A waiver for all, an acknowledgement, and an accepted read."""
        day = max(self.history.any_day(), self.history.first)
        if "Waived" in self._cli("waive", day, "--reason", "an outage", code=None):
            sent = (json.loads(raw) for raw in self.stack.raw("gas.waivers"))
            self.messages += [
                ("waivers", each) for each in sent if each.get("reason") == "an outage"
            ]
        await self.stack.settled()
        for alert in self.stack.open_alerts()[:1]:
            self._cli("acknowledge", alert["alert_id"], "--reason", "seen")
        self._cli("accept", "d1", day, "--reason", "right", code=None)

    async def close(self):
        month = add_months(self.closed, 1) if self.closed else month_of(self.history.first)
        self._publish(self.history.completing(month))
        for _ in range(3):
            await self.stack.settled()
            await self.approve()
        await self.stack.settled()
        told = self._cli("close", month, "--yes", "--out", self.path.parent, code=None)
        if "Closed" in told:
            self.closed, self.counts["months closed"] = month, self.counts["months closed"] + 1
            check_statements(
                self.stack, [e for e in self.stack.entries() if e["period"][:7] <= month]
            )
        else:
            assert re.search(
                "month-end|held for want|waiting for review|restore|not among", told
            ), told

    def _settle(self, decisions):
        first = self.history.first
        return settled_months(self.messages, first, self.now, self.tariff, decisions)

    async def check(self):
        """Every line is what `settle` gives, or is held and says so."""
        stack = self.stack
        await stack.settled()
        decisions, billed = stack.decisions(), stack.ledger()
        for name, earlier in self.decided.items():
            assert decisions[name] == earlier or decisions[name]["status"] == "void"
        self.decided = decisions
        views = stack.latest("gas.cashouts", "account_id", "gas_day")
        waiting = {day for (_, day), view in views.items() if "reads of" in str(view["missing"])}
        assert not waiting or self._waits_for_restore(), "days are held, with no alert"
        self.counts["checks with held days"] += bool(waiting)
        waiting |= {day[:7] for day in waiting}

        months = self._settle(decisions)
        right = ledger_of(months)
        held = {(e.kind, e.account_id, e.period) for month in months for e in month.held}
        for name, item in (items := self._in_review()).items():
            kind, account_id, period = (
                split_line_id(name) if name.count("/") > 1 else (0, 0, name[4:])
            )
            # Its month's trades wait too, and `settle` decides them.
            waiting |= {period[:7]} if item["cause"] != "late_reads" else set()
            held.add(key := (kind, account_id, period))
            if kind and period not in waiting:
                assert Decimal(item["amount"]) == right.get(key, 0), item
                assert Decimal(item["booked_amount"]) == billed.get(key, 0), item
        self.counts["checks with review"] += bool(items)
        for entry in stack.entries() if items else ():
            if review := entry["detail"].get("review"):
                assert abs(Decimal(entry["amount"]) - Decimal(review["approved_amount"])) <= 5000
        wrong = {
            key: f"billed {billed.get(key)}, not {right.get(key)}"
            for key in sorted((right | billed).keys() - held)
            if billed.get(key) != right.get(key) and key[2] not in waiting
        }
        assert not wrong, f"{len(wrong)} lines are wrong: {list(wrong.items())[:8]}"
        self.counts["lines compared"] += len(right)
        for month in months:
            for each in month.decisions if month.facts.month not in waiting else ():
                assert decisions[each.trade_id]["status"] == each.status
            for day in (day for day in month.account_days if str(day.gas_day) not in waiting):
                view = views[day.account_id, str(day.gas_day)]
                shown = Decimal(view["usage_therms"]), view["estimated_points"], view["status"]
                status = (
                    "held"
                    if day.booked and f"daily_cashout/{day.account_id}/{day.gas_day}" in items
                    else day.status
                )
                assert shown == (day.usage_therms, day.estimated_points, status), (view, day)

    async def run(self, steps, lead_days=150):
        """`steps` is how many to draw, or their names."""
        stack = self.stack
        if isinstance(steps, int):
            steps = self.random.choices(list(STEPS), STEPS.values(), k=steps)
        try:
            await stack.create_topics()
            stack.start(tariff=self.path)
            self._publish(self.history.opening())
            await self.days_pass(lead_days)
            await self.check()
            for step in [*steps, "restore"]:
                self.told.append(f"== {step}")
                await getattr(self, step)()
                await self.check()
                self.counts[step] += 1
            self._cli("verify", "--from-kafka")
            never = ("books_differ", "failed_records", "intake_stopped", "service_failing")
            alarms = [a["message"] for a in stack.records("gas.ops.alerts") if a["code"] in never]
            assert not alarms, f"{alarms}\n{stack.logs()}"
            assert "Traceback" not in "".join(each.log.read_text() for each in stack.processes)
        except BaseException as error:
            error.add_note("\n".join(map(str, self.told[-25:])))
            raise
        finally:
            stack.close()
        return self.counts


def main(seed=1, histories=12, steps=40):
    totals, failed = Counter(), []
    with (
        tempfile.TemporaryDirectory(prefix="citygate-model-") as root,
        local_servers(root, free_port(), free_port(), "apache") as servers,
    ):
        for number in range(seed, seed + histories):
            (directory := Path(root, str(number))).mkdir()
            trial = Trial(servers.kafka.address, servers.redis.url, directory, number)
            try:
                totals.update(asyncio.run(trial.run(steps)))
                print(f"seed {number}: {dict(trial.counts)}", flush=True)
            except Exception:
                print(f"seed {number} FAILED\n{traceback.format_exc()}", flush=True)
                failed.append(number)
    print(f"in all: {dict(totals)}; failed seeds: {failed or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
