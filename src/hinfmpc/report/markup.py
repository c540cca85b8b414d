"""HTML in which every plain string is text. Only `Html`, which is made here, is markup."""

import html
import re
from collections.abc import Iterable, Sequence

from hinfmpc.files import printable
from hinfmpc.report.style import STYLE

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
INLINE = "a", "b", "span", "td", "th"
_RIGHT_TO_LEFT = (
    "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]+"
)
_RIGHT_TO_LEFT_WORDS = re.compile(f"{_RIGHT_TO_LEFT}(?: {_RIGHT_TO_LEFT})*")
_COMMAND = re.compile("`(hinfmpc [a-z]+)`")


class Html(str):
    pass


def text(value: str) -> Html:
    """Right-to-left words are isolated, or they would turn round the numbers and signs nearby."""
    if isinstance(value, Html):
        return value
    isolated = _RIGHT_TO_LEFT_WORDS.sub(r"<bdi>\g<0></bdi>", _escaped(value))
    return Html(_COMMAND.sub(r"<code>\1</code>", isolated))


def _escaped(value: str) -> str:
    return html.escape(printable(value))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(map(text, parts)))


def tag(name: str, *children: str, kind: str = "", **attributes: str) -> Html:
    pairs = ({"class": kind} | attributes).items()
    opening = name + "".join(f' {key}="{_escaped(value)}"' for key, value in pairs if value)
    ending = "" if name in INLINE else "\n"
    return Html(f"<{opening}>{joined(children)}</{name}>{ending}")


def paragraph(*children: str) -> Html:
    return tag("p", *children)


def bullets(items: Iterable[str]) -> Html:
    listed = [tag("li", item) for item in items]
    return tag("ul", *listed) if listed else Html()


def table(heading: Sequence[str], rows: Iterable[Sequence[str | float]]) -> Html:
    def cell(value: str | float) -> Html:
        return tag("td", value if isinstance(value, str) else f"{value:.6g}")

    head = tag("thead", tag("tr", *(tag("th", title) for title in heading)))
    return tag("div", tag("table", head, *(tag("tr", *map(cell, r)) for r in rows)), kind="scroll")


def section(title: str, *children: str, anchor: str = "") -> Html:
    return tag("section", tag("h2", title), *children, id=anchor)


def image(source: str, description: str) -> Html:
    return Html(f'<img src="{_escaped(source)}" alt="{_escaped(description)}">')


def document(title: str, *children: str) -> Html:
    return Html(
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_escaped(title)}</title>\n<style>{STYLE}</style>\n</head>\n"
        f"{tag('body', tag('h1', title), *children)}</html>\n"
    )
