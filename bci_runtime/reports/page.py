"""What a report is made of, and its HTML. All text is escaped by the template."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from jinja2 import Environment, PackageLoader, StrictUndefined


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    """None at all for pairs of a name and a value."""
    rows: Sequence[Sequence[str]]
    numbers: Sequence[int] = ()
    """The columns that hold them."""
    caption: str = ""
    kind: str = "table"


@dataclass(frozen=True)
class Picture:
    png: str
    """In base 64."""
    alt: str
    caption: str
    kind: str = "picture"


@dataclass(frozen=True)
class Text:
    text: str
    kind: Literal["text", "warning", "heading"] = "text"


Block: TypeAlias = Table | Picture | Text


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    """It is left out if it has none."""


@dataclass(frozen=True, kw_only=True)
class Page:
    title: str
    subject: str
    facts: Sequence[str]
    verdict: str
    tone: Literal["good", "poor", "plain"]
    simulated: str
    advice: Sequence[str] = ()
    sections: Sequence[Section] = field(default_factory=list)


def render(page: Page) -> bytes:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = [section for section in page.sections if section.blocks]
    warnings = [
        (number, block)
        for number, section in enumerate(sections, 1)
        for block in section.blocks
        if block.kind == "warning"
    ]
    html = environment.get_template("page.html").render(page=page, sections=sections, warnings=warnings)
    return html.encode(errors="replace")  # a file's name may hold bytes that are no text
