"""Monthly statements, as printable HTML and xlsx."""

import asyncio
from collections.abc import Collection
from pathlib import Path

from citygate.reports.settled import settled_month
from citygate.reports.source import Source
from citygate.reports.statement.corrections import corrections_in
from citygate.reports.statement.figures import Statement, statement_of
from citygate.reports.statement.layout import draft
from citygate.reports.statement.names import file_stem
from citygate.reports.statement.workbook import as_xlsx


def write_statement(statement: Statement, accounts: Collection[str], out_dir: Path) -> list[Path]:
    """`accounts` are all those of the month, whose files may share the folder."""
    # Jinja is slow to import, and most reports do not need it.
    from citygate.reports.statement.page import as_html

    out_dir.mkdir(parents=True, exist_ok=True)
    stem = file_stem(statement.month, statement.account_id, accounts)
    html, xlsx = out_dir / f"{stem}.html", out_dir / f"{stem}.xlsx"
    html.write_bytes(as_html(document := draft(statement)))
    xlsx.write_bytes(as_xlsx(document))
    return [html, xlsx]


async def write_statements(source: Source, month: str, out_dir: Path) -> list[Path]:
    """Both files for each account that has days or lines in the month."""
    settled, corrections = await settled_month(source, month), await corrections_in(source, month)

    def write_all() -> list[Path]:
        statements = (statement_of(settled, name, corrections) for name in settled.accounts)
        return [
            path for each in statements for path in write_statement(each, settled.accounts, out_dir)
        ]

    return await asyncio.to_thread(write_all)
