import os
import shutil
import socket
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
from playwright.async_api import async_playwright

from citygate.apps.console.web import create_app
from citygate.local.ports import free_port
from citygate.runtime.http import serving
from citygate.settings import Settings
from tests import facts as f
from tests.console.routes import TOKENS
from tests.servers import wait_for
from tests.stack import get


@pytest.fixture
def serve():
    """Serves a source with uvicorn, as `citygate run console` does, and gives a client for it."""
    with ExitStack() as stack:

        def start(source, tokens="", token=None, writers=""):
            app = create_app(source, Settings(console_tokens=tokens, console_writers=writers))
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            stack.enter_context(serving(app, listener))
            client = httpx.Client(
                base_url=f"http://127.0.0.1:{listener.getsockname()[1]}",
                headers={"authorization": f"Bearer {token}"} if token else {},
                trust_env=False,
                timeout=60,
            )
            return stack.enter_context(client)

        yield start


@pytest.fixture
async def browser():
    async with async_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(path).exists():
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop("needs Chromium: put it on PATH, or run `playwright install chromium`")
        chromium = await playwright.chromium.launch(executable_path=path)
        yield chromium
        await chromium.close()


@pytest.fixture
def live(new_stack):
    """Starts a real system whose console has an operator and the suppliers A and B as writers."""
    with ExitStack() as clients:

        async def start(first=1, **settings):
            grants = (
                f"{token}={'operator' if who == 'desk' else who}" for who, token in TOKENS.items()
            )
            stack = await new_stack(
                first_gas_day=f.day(first),
                console_tokens=",".join(grants),
                console_writers=",".join(f"{token}={who}" for who, token in TOKENS.items()),
                **settings,
            )

            def console(*services):
                stack.start(*services, http_port=(port := free_port()))
                wait_for(lambda: get(port, "/readyz")[0] == 200, "the console")
                return [
                    clients.enter_context(
                        httpx.Client(
                            base_url=f"http://127.0.0.1:{port}",
                            headers={"authorization": f"Bearer {token}"},
                            trust_env=False,
                            timeout=120,
                        )
                    )
                    for token in TOKENS.values()
                ]

            stack.console = console
            return stack, *console()

        yield start
