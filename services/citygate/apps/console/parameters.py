"""What pages and the API are asked with. Ids go in the query, since a path cannot hold `..`."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated

from fastapi import Depends, Query, Request
from pydantic import AfterValidator

from citygate.apps.console.view import View
from citygate.errors import BadInputError
from citygate_contracts.fields import MAX_ID_LENGTH, MAX_QUANTITY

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
