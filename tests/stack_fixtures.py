"""Systems on the run's shared servers, each under a topic prefix of its own."""

import pytest

from tests.stack import Stack


@pytest.fixture
def stacks(tmp_path_factory):
    made = []

    def make(kafka, redis_url, **settings):
        made.append(Stack(kafka, redis_url, tmp_path_factory.mktemp("stack"), **settings))
        return made[-1]

    yield make
    for stack in made:
        stack.close()


@pytest.fixture
def new_stack(stacks, kafka, redis_url):
    """With its topics made, and no service yet."""

    async def make(**settings):
        stack = stacks(kafka.address, redis_url, **settings)
        await stack.create_topics()
        return stack

    return make
