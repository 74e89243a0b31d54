"""A feed: python feed.py POINT GAS_DAY THERMS [REVISION]

Sending a read twice is harmless, so when in doubt, send it again. To correct it, raise REVISION.
"""

import asyncio
import os
import sys
from datetime import UTC, datetime

from aiokafka import AIOKafkaProducer

from citygate_contracts import INPUTS, MeterRead


async def main(point: str, gas_day: str, therms: str, revision: str = "1") -> None:
    read = MeterRead.model_validate(
        {
            "service_point_id": point,
            "gas_day": gas_day,
            "quantity": therms,
            "unit": "therm",
            "revision": revision,
            "received_at": datetime.now(UTC),
        }
    )
    topic = os.environ.get("CITYGATE_TOPIC_PREFIX", "") + INPUTS["meter-reads"].topic
    servers = os.environ.get("CITYGATE_KAFKA", "127.0.0.1:9092")
    async with AIOKafkaProducer(bootstrap_servers=servers, acks="all") as producer:
        await producer.send_and_wait(topic, read.to_bytes(), key=point.encode())


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
