"""What pages and the API are asked with. Ids go in the query, since a path cannot hold `..`."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from pydantic import AfterValidator

from citygate.apps.console.view import View
from citygate.errors import BadInputError
from citygate.reports.scenario import Scenario, scenario_from
from citygate.rules.amounts import exact_therms, from_millitherms, steps
from citygate_contracts.fields import MAX_ID_LENGTH, MAX_QUANTITY, EnergyUnit

_MONTH = r"(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])"


def _month(text: str | None) -> str | None:
    if text and not re.fullmatch(_MONTH, text):
        raise ValueError("must be a month such as 2022-12")
    return text


def _period(text: str) -> str:
    if not re.fullmatch(_MONTH + "(-[0-9]{2})?", text):
        raise ValueError("must be a gas day such as 2022-12-23, or a month such as 2022-12")
    try:
        date.fromisoformat(f"{text}-01"[:10])
    except ValueError:
        raise ValueError("is not a day of the calendar") from None
    return text


def quantity_of(text: str) -> Decimal:
    plain = re.fullmatch(r"[0-9]{1,10}(\.[0-9]{0,12})?|\.[0-9]{1,12}", text.strip())
    if not plain or not 0 < Decimal(text) <= MAX_QUANTITY:
        raise BadInputError(
            f"The quantity must be a number such as 350.5, above zero and up to {MAX_QUANTITY:,}."
        )
    return Decimal(text)


async def _view(request: Request) -> View:
    return View(request.app.state.cache, request.state.viewer)


Viewing = Annotated[View, Depends(_view)]
AskedMonth = Annotated[
    str | None,
    Query(description="Like 2022-12; by default the current one."),
    AfterValidator(_month),
]


async def _chosen_month(view: Viewing, month: AskedMonth = None) -> str:
    return await view.month(month)


Month = Annotated[str, Depends(_chosen_month)]
Period = Annotated[str, Query(description="A gas day or a month."), AfterValidator(_period)]
Account = Annotated[str, Query(min_length=1, max_length=MAX_ID_LENGTH)]
AnyAccount = Annotated[str | None, Query(max_length=MAX_ID_LENGTH)]


async def _nominated(nomination: str = "", unit: EnergyUnit = "therm") -> Decimal | None:
    """In therms."""
    if not nomination.strip():
        return None
    quantity = quantity_of(nomination) if nomination.strip(" 0.") else Decimal()
    return from_millitherms(steps(exact_therms(quantity, unit, None), places=3))


async def scenario_of(
    period: Period,
    account_id: AnyAccount = None,
    nomination: str = "",
    unit: EnergyUnit = "therm",
    ofo: Annotated[str, Query(description="I, II or none.")] = "",
    direction: str = "",
) -> Scenario:
    if not nomination and not ofo:
        raise BadInputError("Say what to suppose: a nomination or an OFO.")
    given = account_id, nomination, nomination and unit, ofo, direction
    account, quantity, of_unit, order, side = (each or None for each in given)
    try:
        return scenario_from(period, account, quantity, of_unit, order, side, None)
    except BadInputError as error:
        raise BadInputError(
            str(error).replace("--account", "account_id").replace("--", "")
        ) from None


Nominated = Annotated[Decimal | None, Depends(_nominated)]
Supposing = Annotated[Scenario, Depends(scenario_of)]


async def _note_version(request: Request, view: Viewing) -> None:
    """Before any figure is read, so that a change made meanwhile is still fetched."""
    if request.method == "GET":
        request.state.version = await view.version()


def page_router() -> APIRouter:
    return APIRouter(include_in_schema=False, dependencies=[Depends(_note_version)])
