"""Markdown tables, and their places in the manual."""

import re
from pathlib import Path


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def renew(page: Path, part: str, text: str) -> None:
    """Put `text` between the two marks of a part, and leave the rest of the page as it is."""
    marks = re.compile(rf"(<!-- {re.escape(part)} -->\n).*?(<!-- end -->)", re.S)
    renewed, count = marks.subn(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", page.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{page}: needs one pair of marks <!-- {part} --> and <!-- end -->")
    page.write_text(renewed, "utf-8")
