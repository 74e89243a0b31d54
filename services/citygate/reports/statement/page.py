"""A statement as one printable HTML file that needs no other."""

from functools import cache
from importlib.resources import files

from jinja2 import Template

from citygate.reports.statement.layout import Document
from citygate.reports.templating import environment

STYLE = (files("citygate.reports") / "templates" / "statement.css").read_text("utf-8")


@cache
def _template() -> Template:
    return environment().get_template("statement.html")


def as_html(document: Document) -> bytes:
    return _template().render(style=STYLE, **document._asdict()).encode()
