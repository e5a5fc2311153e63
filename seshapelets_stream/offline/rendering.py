"""Renders the report's Jinja2 templates, which escape every value by default."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from seshapelets_stream.offline.wording import duration, percent, rate, timing
from seshapelets_stream.terminal import printable


def render(template: str, **values: object) -> Markup:
    """Render a file of `templates/`. The result is not escaped again in another template."""
    return Markup(_environment().get_template(template).render(values))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_without_controls,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        duration=duration, percent=percent, rate=rate, timing=timing, number="{:,}".format
    )
    return environment


def _without_controls(value: object) -> object:
    """Spell out control characters, such as those that reverse the text after them."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
