"""The console as an ASGI application."""

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.staticfiles import StaticFiles

from citygate.apps.console import (
    api,
    api_writes,
    entry_forms,
    login,
    operator_pages,
    pages,
    problems,
    supplier_pages,
    trade_forms,
)
from citygate.apps.console.access import Tokens
from citygate.apps.console.cache import Cache
from citygate.apps.console.desk import Desk
from citygate.apps.console.guard import guard
from citygate.apps.console.throttle import Throttle
from citygate.reports.source import LiveSource
from citygate.settings import Settings

ROUTERS = [
    module.router
    for module in (api, api_writes, pages, supplier_pages, operator_pages, entry_forms, trade_forms)
]


def create_app(
    source: LiveSource, settings: Settings, desk: Desk | None = None, *, is_local: bool = False
) -> FastAPI:
    app = FastAPI(
        title="Citygate",
        version="1",
        description="Decimals are strings. An amount above zero is owed by the ESCO.",
        # These pages would load their scripts from elsewhere.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.tokens = settings, Tokens(settings)
    app.state.cache, app.state.desk = Cache(source), desk
    app.state.is_local, app.state.throttle = is_local, Throttle()
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.middleware("http")(guard)
    for kind in problems.HANDLED:
        app.add_exception_handler(kind, problems.answer)
    for router in (*ROUTERS, login.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(packages=[("citygate.apps.console", "static")]))
    return app
