from datetime import date
from secrets import token_hex

import pytest

from citygate.rules.month import Books
from citygate.settings import Settings
from citygate.store.connection import connect
from citygate.store.state import Store
from citygate.tariffs.loading import shipped


@pytest.fixture
async def store(redis_url):
    async with connect(Settings(redis=redis_url, topic_prefix=f"t{token_hex(4)}.")) as redis:
        store = Store(redis)
        await store.create("books", Books(shipped(), date(2024, 1, 1), None), shards=1)
        yield store
        await redis.delete_all()
