"""The console as an ASGI application."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from citygate.apps.console import api, login, pages, problems
from citygate.apps.console.access import Tokens
from citygate.apps.console.cache import Cache
from citygate.apps.console.guard import guard
from citygate.reports.source import LiveSource
from citygate.settings import Settings


def create_app(source: LiveSource, settings: Settings) -> FastAPI:
    app = FastAPI(
        title="Citygate",
        version="1",
        description="Read-only. Decimals are strings. An amount above zero is owed by the ESCO.",
        # These pages would load their scripts from elsewhere.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.tokens = settings, Tokens(settings)
    app.state.cache = Cache(source)
    app.middleware("http")(guard)
    for kind in problems.HANDLED:
        app.add_exception_handler(kind, problems.answer)
    for module in (api, pages, login):
        app.include_router(module.router)
    app.mount("/static", StaticFiles(packages=[("citygate.apps.console", "static")]))
    return app
