"""Open alerts. A service says which hold in a scope, and the differences are raised or cleared."""

from collections.abc import Iterable, Sequence

from pydantic import TypeAdapter

from citygate.rules.alerts import SEVERITIES
from citygate.store.outbox import emit
from citygate.store.state import Store, Write
from citygate_contracts import Alert, topics

_ALERTS = TypeAdapter(list[Alert])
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
}


def cashout_scope(period: str) -> str:
    return f"cashouts/{period}"


def fee_scope(period: str) -> str:
    return f"fees/{period}"


def scope_of(alert: Alert) -> str:
    if alert.code in ("unshared_penalty", "missing_costs"):
        return fee_scope(alert.subject)
    return _SCOPES.get(alert.code) or cashout_scope(alert.subject.rsplit("/", 1)[-1])


def _by_scope(alerts: Iterable[Alert]) -> dict[str, list[Alert]]:
    scopes: dict[str, list[Alert]] = {}
    for alert in alerts:
        scopes.setdefault(scope_of(alert), []).append(alert)
    return scopes


def restore(write: Write, alerts: Iterable[Alert]) -> None:
    encoded = {scope: _ALERTS.dump_json(own) for scope, own in _by_scope(alerts).items()}
    write.set_fields(write.key("alerts"), encoded)


async def reconcile(
    store: Store, write: Write, service: str, scopes: Sequence[str], alerts: Iterable[Alert]
) -> None:
    key, current = store.key("alerts"), _by_scope(alerts)
    for scope, raw in zip(scopes, await store.redis.fields(key, scopes), strict=True):
        own = current.get(scope, [])
        encoded = _ALERTS.dump_json(own) if own else None
        if encoded == raw:
            continue
        write.add(*(("HSET", key, scope, encoded) if own else ("HDEL", key, scope)))
        old = {alert.alert_id: alert for alert in _ALERTS.validate_json(raw or "[]")}
        raised = [alert for alert in own if not old.pop(alert.alert_id, None)]
        cleared = [alert.model_copy(update={"status": "cleared"}) for alert in old.values()]
        for alert in (*cleared, *raised):
            emit(write, service, topics.ALERTS, alert.alert_id, alert.to_bytes(), alert.alert_id)


async def open_alerts(store: Store) -> list[Alert]:
    """The most severe first."""
    stored = await store.redis.ask("HVALS", store.key("alerts"))
    alerts = [alert for raw in stored for alert in _ALERTS.validate_json(raw)]
    return sorted(alerts, key=lambda alert: (SEVERITIES.index(alert.severity), alert.alert_id))
