"""Self-contained pages, in which users' text stays text."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from simcore.support.files import replacing


def picture(name: str, caption: str, png: bytes) -> dict[str, str]:
    """A figure as the templates take it."""
    return {"name": name, "caption": caption, "png": base64.b64encode(png).decode()}


def write_page(page: Path, template: Path, **contents: Any) -> None:
    """The `template` extends page.html."""
    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent])
    text = jinja2.Environment(loader=loader, autoescape=True).get_template(template.name)
    with replacing(page) as path:
        path.write_text(text.render(**contents), "utf-8", "backslashreplace")
