"""The HTML templates that statements and the console share."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from citygate.reports import wording
from citygate.reports.table import cell_text


def environment(*packages: str) -> Environment:
    """Finds templates in these packages, then here. All that they print is escaped."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "citygate.reports")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals |= {"w": wording, "cell_text": cell_text}
    # For a table's many cells: Jinja calls a filter with far less ado than a function.
    templates.filters["cell_text"] = cell_text
    return templates
