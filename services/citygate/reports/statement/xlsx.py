"""As much of the xlsx format (ECMA-376) as a statement needs.

openpyxl takes several times as long to write it, and is slow to import.
"""

from collections.abc import Sequence
from html import escape
from io import BytesIO
from string import ascii_uppercase
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats-"
_FIRST_OWN_FORMAT = 164


class Style(NamedTuple):
    number_format: str = ""
    """Empty for text."""
    bold: bool = False
    right: bool = False


class Sheet(NamedTuple):
    """It prints in landscape, one page wide. It has at most 26 columns."""

    title: str
    rows: list[list[tuple[str, Style]]]
    """A number is given as its digits. Empty text is no cell."""
    widths: dict[int, int]
    """In characters, by column from 0."""
    has_header: bool
    """Its first row stays in view, and is on every page."""


def _row(number: int, cells: Sequence[tuple[str, Style]], styles: dict[Style, int]) -> str:
    parts = []
    for column, (text, style) in enumerate(cells):
        if text:
            kind, value = "n", f"<v>{text}</v>"
            if not style.number_format:
                kind, value = "inlineStr", f'<is><t xml:space="preserve">{escape(text)}</t></is>'
            look = styles.setdefault(style, len(styles))
            parts.append(
                f'<c r="{ascii_uppercase[column]}{number}" s="{look}" t="{kind}">{value}</c>'
            )
    return f'<row r="{number}">{"".join(parts)}</row>' if parts else ""


def _worksheet(sheet: Sheet, styles: dict[Style, int]) -> str:
    last = f"{ascii_uppercase[max(map(len, sheet.rows)) - 1]}{len(sheet.rows)}"
    pane = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    columns = "".join(
        f'<col min="{at + 1}" max="{at + 1}" width="{width}" customWidth="1"/>'
        for at, width in sorted(sheet.widths.items())
    )
    columns = columns and f"<cols>{columns}</cols>"
    rows = "".join(_row(number, cells, styles) for number, cells in enumerate(sheet.rows, 1))
    return (
        f'<worksheet {_MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
        f'<dimension ref="A1:{last}"/>'
        f'<sheetViews><sheetView workbookViewId="0">{pane * sheet.has_header}</sheetView>'
        f"</sheetViews>{columns}<sheetData>{rows}</sheetData>"
        '<pageMargins left="0.5" right="0.5" top="0.5" bottom="0.5" header="0.5" footer="0.5"/>'
        '<pageSetup orientation="landscape" fitToHeight="0"/></worksheet>'
    )


def _stylesheet(styles: Sequence[Style]) -> str:
    codes = sorted({style.number_format for style in styles} - {""})
    ids = {code: at for at, code in enumerate(codes, _FIRST_OWN_FORMAT)}
    formats = "".join(f'<numFmt numFmtId="{ids[code]}" formatCode="{code}"/>' for code in codes)
    cells = "".join(
        f'<xf numFmtId="{ids.get(style.number_format, 0)}" fontId="{style.bold:d}" fillId="0" '
        'borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyAlignment="1">'
        + '<alignment horizontal="right"/>' * style.right
        + "</xf>"
        for style in styles
    )
    font = '<sz val="11"/><name val="Calibri"/>'
    return (
        f'<styleSheet {_MAIN}><numFmts count="{len(codes)}">{formats}</numFmts>'
        f'<fonts count="2"><font>{font}</font><font><b/>{font}</font></fonts>'
        '<fills count="2"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills><borders count="1">'
        "<border><left/><right/><top/><bottom/><diagonal/></border></borders>"
        '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
        f'</cellStyleXfs><cellXfs count="{len(styles)}">{cells}</cellXfs><cellStyles count="1">'
        '<cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
    )


def _workbook(sheets: Sequence[Sheet]) -> str:
    listed = "".join(
        f'<sheet name="{escape(sheet.title)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, sheet in enumerate(sheets, 1)
    )
    headers = "".join(
        f'<definedName name="_xlnm.Print_Titles" localSheetId="{at}">'
        f"'{escape(sheet.title)}'!$1:$1</definedName>"
        for at, sheet in enumerate(sheets)
        if sheet.has_header
    )
    names = headers and f"<definedNames>{headers}</definedNames>"
    return (
        f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{listed}</sheets>{names}</workbook>"
    )


def _relationships(kinds: dict[str, str]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for number, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'


def _content_types(kinds: dict[str, str]) -> str:
    listed = "".join(
        f'<Override PartName="/xl/{path}" '
        f'ContentType="{_TYPES}officedocument.spreadsheetml.{kind}+xml"/>'
        for path, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{listed}</Types>'
    )


def packed(sheets: Sequence[Sheet]) -> bytes:
    styles = {Style(): 0}
    paths = {f"worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(sheets, 1)}
    kinds = dict.fromkeys(paths, "worksheet") | {"styles.xml": "styles"}
    parts = {
        "[Content_Types].xml": _content_types(kinds | {"workbook.xml": "sheet.main"}),
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": _workbook(sheets),
        "xl/_rels/workbook.xml.rels": _relationships(kinds),
        **{f"xl/{path}": _worksheet(sheet, styles) for path, sheet in paths.items()},
        "xl/styles.xml": _stylesheet(list(styles)),
    }
    content = BytesIO()
    with ZipFile(content, "w") as archive:
        for path, xml in parts.items():
            declared = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}'
            archive.writestr(ZipInfo(path), declared, ZIP_DEFLATED, compresslevel=1)
    return content.getvalue()
