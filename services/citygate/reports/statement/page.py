"""A statement as one printable HTML file that needs no other."""

from functools import cache
from importlib.resources import files

from jinja2 import Template

from citygate.reports.statement.figures import Statement
from citygate.reports.statement.layout import assumptions_note, heading, layout, standing_note
from citygate.reports.templating import environment

STYLE = (files("citygate.reports") / "templates" / "statement.css").read_text("utf-8")


@cache
def _template() -> Template:
    return environment().get_template("statement.html")


def as_html(statement: Statement) -> bytes:
    page = _template().render(
        style=STYLE,
        heading=heading(statement),
        standing=standing_note(statement),
        assumptions=assumptions_note(statement),
        total=statement.total,
        tables=layout(statement),
    )
    return page.encode()
