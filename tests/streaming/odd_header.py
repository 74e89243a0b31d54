"""`odd_header.py KAFKA TOPIC CODEC...` publishes its input, some under a non-UTF-8 header key.

Clients that take keys as bytes can do that. confluent-kafka cannot; aiokafka's Python code can.
"""

import asyncio
import os
import sys


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


async def publish(kafka, topic, *codecs):
    os.environ["AIOKAFKA_NO_EXTENSIONS"] = "1"
    from aiokafka import AIOKafkaProducer

    values = sys.stdin.buffer.read().splitlines()
    for number, codec in enumerate(codecs):
        options = {"compression_type": None if codec == "none" else codec, "linger_ms": 50}
        async with AIOKafkaProducer(bootstrap_servers=kafka, **options) as producer:
            for at, value in enumerate(values[number :: len(codecs)]):
                headers = [(Latin1("é"), b"x"), ("null", None)] if at % 2 else []
                key = None if at % 3 == 1 else b"key"
                await producer.send(topic, value or None, key, headers=headers)


if __name__ == "__main__":
    asyncio.run(publish(*sys.argv[1:]))
