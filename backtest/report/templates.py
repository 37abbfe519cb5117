"""How this package's templates are read."""

import jinja2

from backtest.record.wording import printable


def environment() -> jinja2.Environment:
    """Every value is escaped, and a name that is not given is an error."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("backtest.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    return templates
