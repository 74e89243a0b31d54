import asyncio

import pytest

from citygate.runtime import pace as pacing


@pytest.fixture
def pace(monkeypatch):
    """One whose waits never run out."""
    monkeypatch.setattr(pacing, "_CORRECTION_SECONDS", 3600)
    monkeypatch.setattr(pacing, "_LIVE_SECONDS", 3600)
    return pacing.Pace()


async def giving_way(pace):
    task = asyncio.create_task(pace.give_way())
    await asyncio.sleep(0)
    return task


async def test_other_work_gives_way_until_a_correction_is_settled(pace):
    assert (await giving_way(pace)).done() and not pace.expects_corrections
    pace.note_correction()
    waiting = await giving_way(pace)
    assert not waiting.done() and pace.expects_corrections
    pace.note_settlement()
    pace.note_correction()
    await waiting


async def test_nothing_gives_way_in_a_flood_of_corrections(pace):
    pace.note_correction()
    pace.note_flood()
    pace.note_correction()
    assert (await giving_way(pace)).done() and not pace.expects_corrections
