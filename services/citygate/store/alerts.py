"""Open alerts. A service says which hold in a scope, and the differences are raised or cleared."""

from collections.abc import Iterable, Sequence

import msgspec
from pydantic import TypeAdapter

from citygate.rules.alerts import SEVERITIES, Acknowledgement
from citygate.store.groups import Groups
from citygate.store.outbox import emit
from citygate.store.state import State, Store, Write
from citygate.store.steps import Step, Writes
from citygate_contracts import Alert, topics

_OPEN = Groups("alerts")
_FORMAT_1 = TypeAdapter(list[Alert])
OUTAGES, TRADES, INPUTS = "outages", "trades", "inputs"
_SCOPES = {
    "meter_outage": OUTAGES,
    "meter_outage_warning": OUTAGES,
    "trade_changed": TRADES,
    "negative_price": INPUTS,
    "implausible_price": INPUTS,
    "conflict": INPUTS,
    "dead_letters": INPUTS,
    "archived_month": INPUTS,
    "failed_records": INPUTS,
    "intake_stopped": INPUTS,
    "service_failing": INPUTS,
    "high_price": INPUTS,
    "price_outside_range": INPUTS,
    "implausible_rate": INPUTS,
    "long_ofo": INPUTS,
    "unknown_waiver_account": INPUTS,
    "awaiting_review": INPUTS,
}


def cashout_scope(period: str) -> str:
    return f"cashouts/{period}"


def fee_scope(period: str) -> str:
    return f"fees/{period}"


def audit_scope(month: str) -> str:
    return f"audit/{month}"


def key_of(store: Store, scope: str) -> str:
    return _OPEN.key(store, scope)


def keys_of(store: Store, period: str) -> list[str]:
    return [key_of(store, scope(period)) for scope in (cashout_scope, fee_scope)]


def scope_of(alert: Alert) -> str:
    if alert.code == "books_differ":
        return audit_scope(alert.subject)
    if alert.code in ("unshared_penalty", "missing_costs"):
        return fee_scope(alert.subject)
    if alert.code == "large_amount" and "_cashout/" not in alert.subject:
        return fee_scope(alert.subject.rsplit("/", 1)[-1])
    return _SCOPES.get(alert.code) or cashout_scope(alert.subject.rsplit("/", 1)[-1])


def _note_change(write: Write) -> None:
    write.add("HINCRBY", write.meta, "alert_changes", 1)


def changes(state: State) -> int:
    """It rises whenever an alert does anything, so that a reader need not load them all to see."""
    return state.number("alert_changes")


async def restore(writes: Writes, alerts: Iterable[Alert]) -> None:
    """Take these as raised or cleared already, without saying so again."""
    raised = await _OPEN.values(writes.store)
    for alert in alerts:
        if alert.status == "raised":
            _OPEN.put(await writes.room(), scope_of(alert), alert.alert_id, alert.to_bytes())
        elif alert.alert_id in raised:
            _OPEN.remove(await writes.room(), scope_of(alert), alert.alert_id)
    _note_change(writes.write)


async def reconcile(step: Step, scopes: Sequence[str], alerts: Iterable[Alert]) -> None:
    current: dict[str, dict[str, bytes]] = {scope: {} for scope in scopes}
    for alert in alerts:
        current[scope_of(alert)][alert.alert_id] = alert.to_bytes()
    async for old, new in _OPEN.replace(step, current):
        _note_change(step.write)
        if not (old and new):
            status = {"status": "raised" if new else "cleared"}
            alert = Alert.model_validate_json(new or old or b"").model_copy(update=status)
            name = alert.alert_id
            step.write.add("HDEL", step.store.key("acknowledged"), name)
            emit(step.write, step.service, topics.ALERTS, name, alert.to_bytes(), name)


def acknowledge(write: Write, alert_id: str, note: Acknowledgement) -> None:
    write.add("HSET", write.key("acknowledged"), alert_id, msgspec.json.encode(note))
    _note_change(write)


async def acknowledged(store: Store, alerts: Iterable[Alert]) -> dict[str, Acknowledgement]:
    """Those of these that still say what somebody has seen."""
    stored = await store.redis.hash(store.key("acknowledged"))
    return {
        alert.alert_id: note
        for alert in alerts
        if (raw := stored.get(alert.alert_id))
        and (note := msgspec.json.decode(raw, type=Acknowledgement)).message == alert.message
    }


async def of_format_1(store: Store) -> list[Alert]:
    stored = await store.redis.ask("HVALS", store.key("alerts"))
    return [alert for raw in stored for alert in _FORMAT_1.validate_json(raw)]


async def open_alerts(store: Store) -> list[Alert]:
    """The most severe first."""
    alerts = await of_format_1(store) or [
        Alert.model_validate_json(raw) for raw in (await _OPEN.values(store)).values()
    ]
    return sorted(alerts, key=lambda alert: (SEVERITIES.index(alert.severity), alert.alert_id))
