"""Entering facts in a browser. Every way in leads to one preview, and from there to one entry."""

import json
import zlib
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import TypeAdapter
from starlette.datastructures import UploadFile

from citygate.apps.console import tables
from citygate.apps.console.bodies import form_of, texts_of
from citygate.apps.console.fields import described, form_fields, key_names
from citygate.apps.console.parameters import page_router
from citygate.apps.console.rendering import render
from citygate.apps.console.uploads import rows_in
from citygate.apps.console.writing import DayNamed, Operating, Writer, Writing, checked
from citygate.errors import BadInputError, ConflictError, ForbiddenError
from citygate.files.options import ReadOptions
from citygate.reports.today import next_day
from citygate.rules.entries import Row
from citygate_contracts import INPUTS, InvalidMessageError, decode

_MOST_UNPACKED_BYTES = 8 * 2**20
_ROWS = TypeAdapter(list[Row])
_CHANGED = "What stands has changed since you saw it. Nothing was entered; check it again."

router = page_router()


def _packed(rows: Sequence[Row]) -> str:
    """The preview page carries them, so the console keeps nothing between the two requests."""
    return urlsafe_b64encode(zlib.compress(json.dumps(rows, default=str).encode())).decode()


def _unpacked(text: str) -> list[Row]:
    try:
        raw = zlib.decompressobj().decompress(urlsafe_b64decode(text), _MOST_UNPACKED_BYTES)
        return _ROWS.validate_python(json.loads(raw, parse_float=str))
    except (ValueError, zlib.error, RecursionError):
        raise BadInputError("The form is damaged. Fill it in again.") from None


async def _preview(
    request: Request,
    writer: Writer,
    rows: Sequence[Row],
    stands: str = "",
    notes: Sequence[str] = (),
    **carried: str,
) -> Response:
    drafted = await writer.desk.preview(writer.request(), rows, "", writer.view.viewer.sees)
    has_changed = bool(stands) and stands != drafted.stands
    return await render(
        request,
        "preview.html",
        409 if has_changed else 200,
        changed=_CHANGED * has_changed,
        notes=[*notes, *drafted.notes],
        facts=tables.drafted([name for name, _ in rows], drafted),
        lines=drafted.table(),
        decisions=drafted.trade_decisions,
        action="/confirm",
        hidden={"rows": _packed(rows), "stands": drafted.stands, **carried},
    )


async def _form(
    request: Request,
    writer: Writer,
    name: str,
    values: dict[str, Any],
    status: int = 200,
    **more: Any,
) -> Response:
    is_operator, books = writer.view.viewer.is_operator, await writer.view.books()
    terms = books.tariff.on(next_day(books))
    return await render(
        request,
        "enter.html",
        status,
        name=name,
        names=list(INPUTS) if is_operator else [name],
        about=described(INPUTS[name].model.__doc__, terms),
        fields=form_fields(name, values, terms, is_operator=is_operator),
        **{"stands": "", "fault": "", "standing": ""} | more,
    )


def _row(writer: Writer, name: str, given: dict[str, str]) -> dict[str, Any]:
    known = (each for each in INPUTS[name].columns if each not in ("revision", "void"))
    fields = {each: text for each in known if (text := given.get(each, "").strip())}
    return fields if writer.view.viewer.is_operator else fields | {"source": "manual"}


@router.get("/enter")
async def entry_form(
    request: Request, writer: Writing, name: Annotated[str, Query(alias="input")] = "meter-reads"
) -> Response:
    """Given a fact's key, it is filled in with the fact that stands."""
    writer.check_input(name)
    values, books = _row(writer, name, dict(request.query_params)), await writer.view.books()
    now = books.now and books.now.astimezone(books.tariff.zone).isoformat(timespec="seconds")
    stamps = dict.fromkeys(("received_at", "submitted_at"), now or "")
    if not key_names(name, required=True) <= values.keys():
        return await _form(request, writer, name, stamps | values)
    key = {field: values[field] for field in key_names(name) & values.keys()}
    probe = {"void": True} if writer.view.viewer.is_operator else {"quantity": "0", "unit": "therm"}
    try:
        drafted = await writer.desk.preview(writer.request(), [(name, key | probe)], "", None)
    except (BadInputError, ForbiddenError) as error:
        return await _form(request, writer, name, stamps | values, fault=str(error))
    (stands,) = drafted.replaces
    told = "This is the fact that stands. Yours replaces it." if stands else "No such fact stands."
    values = stands | key if stands else stamps | values
    return await _form(
        request, writer, name, values, stands=f"{_key_mark(key)}{drafted.stands}", standing=told
    )


def _key_mark(fields: dict[str, Any]) -> str:
    """What was seen counts only while the form still has the key that it was seen for."""
    return f"{zlib.crc32(repr(sorted(fields.items())).encode())}/"


@router.post("/enter")
async def preview_fact(request: Request, writer: Writing) -> Response:
    given = texts_of(await form_of(request))
    writer.check_input(name := given.get("input", ""))
    values, seen = _row(writer, name, given), given.get("stands", "")
    key = {field: values[field] for field in key_names(name) & values.keys()}
    stands = seen.removeprefix(mark) if seen.startswith(mark := _key_mark(key)) else ""
    try:
        row = values | {"void": True} if "void" in given else values
        return await _preview(request, writer, [(name, row)], stands)
    except (BadInputError, ForbiddenError) as error:
        status = 403 if isinstance(error, ForbiddenError) else 422
        return await _form(request, writer, name, values, status, fault=str(error), stands=seen)


@router.post("/upload")
async def preview_file(request: Request, writer: Writing) -> Response:
    form, is_esco = await form_of(request), not writer.view.viewer.is_operator
    given = texts_of(form)
    if read_as := given.get("as") or ("meter-reads" if is_esco else None):
        writer.check_input(read_as)
    if not isinstance(file := form.get("file"), UploadFile):
        raise BadInputError("Choose a file.")
    maps, sets = ([e for e in given.get(k, "").split(";") if e.strip()] for k in ("map", "set"))
    options = ReadOptions.from_flags(
        read_as, maps, sets, given.get("decimal") or None, given.get("dates") or None
    )
    tariff = (await writer.view.books()).tariff
    rows, notes = await rows_in(
        file.filename or "", await file.read(), options, tariff, manual=is_esco
    )
    return await _preview(request, writer, rows, notes=notes)


@router.post("/waive")
async def preview_waivers(request: Request, writer: Operating) -> Response:
    asked = checked(DayNamed, texts_of(await form_of(request)))
    if not (rows := await writer.desk.read_fee_waivers(asked.gas_day, asked.reason)):
        raise ConflictError(f"The read fee of {asked.gas_day} is waived for every account already.")
    return await _preview(request, writer, rows, reason=asked.reason)


@router.get("/mend")
async def mending_form(request: Request, writer: Operating, dead_letter_id: str) -> Response:
    _, value = await writer.desk.dead_letter(dead_letter_id)
    letters = (await writer.view.operations()).dead_letters
    fault = next((each.reason for each in letters if each.dead_letter_id == dead_letter_id), "")
    return await render(request, "mend.html", letter=dead_letter_id, value=value, fault=fault)


@router.post("/mend")
async def preview_mended(request: Request, writer: Operating) -> Response:
    given = texts_of(await form_of(request))
    letter, value = given.get("dead_letter_id", ""), given.get("value", "")
    name, _ = await writer.desk.dead_letter(letter)
    try:
        fields = decode(value.encode())
        # It keeps the revision that its feed meant, so it cannot undo a later correction.
        if fields.get("revision") in (None, ""):
            fields["revision"] = 1
        return await _preview(request, writer, [(name, fields)], mends=letter)
    except (InvalidMessageError, BadInputError) as error:
        return await render(request, "mend.html", 422, letter=letter, value=value, fault=str(error))


@router.post("/confirm")
async def confirm(request: Request, writer: Writing) -> Response:
    given = texts_of(await form_of(request))
    rows, stands = _unpacked(given.get("rows", "")), given.get("stands", "")
    carried = {name: given[name][:2000] for name in ("mends", "reason") if name in given}
    for name in {name for name, _ in rows}:
        writer.check_input(name)
    if carried:
        writer.view.check_operator()
    signed = writer.request(given.get("key", ""), rows, carried.get("reason", ""))
    try:
        await writer.desk.enter(signed, rows, stands, carried.get("mends", ""))
    except ConflictError:
        return await _preview(request, writer, rows, stands, (), **carried)
    return RedirectResponse("/audit?done=1", 303)
