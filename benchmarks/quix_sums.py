"""Quix Streams keeps the latest read of each point and day, and a sum for each account and day."""

import sys
import time
from decimal import Decimal

from quixstreams import Application

ACCOUNTS = 50
address, topic, total, state_dir = sys.argv[1:]
app = Application(
    broker_address=address,
    consumer_group=f"quix-{topic}",
    auto_offset_reset="earliest",
    state_dir=state_dir,
    loglevel="ERROR",
)
began, summed = 0.0, 0


def change(read, state):
    global began
    began = began or time.perf_counter()
    quantity = int(Decimal(read["quantity"]) * 1000)
    before = state.get(read["gas_day"], 0)
    state.set(read["gas_day"], quantity)
    account = str(int(read["service_point_id"]) % ACCOUNTS)
    return {"account": account, "gas_day": read["gas_day"], "change": quantity - before}


def add(moved, state):
    global summed
    state.set(moved["gas_day"], state.get(moved["gas_day"], 0) + moved["change"])
    summed += 1
    if summed == int(total):
        print(summed / (time.perf_counter() - began))
        app.stop()


reads = app.dataframe(app.topic(topic))
reads.apply(change, stateful=True).group_by("account").update(add, stateful=True)
app.run()
