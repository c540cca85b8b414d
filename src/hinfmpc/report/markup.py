"""HTML in which every plain string is text. Only `Html`, which is made here, is markup."""

import html
from collections.abc import Iterable, Sequence

from hinfmpc.files import printable

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccd3dc; break-after: avoid; }
.verdict, .warning { border-left: 5px solid; padding: .6rem 1rem; margin: .8rem 0; }
.verdict { border-color: #237a3b; background: #edf7ef; }
.warning { border-color: #b26a00; background: #fff5e2; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e2e6ec; text-align: right;
         overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
figure { margin: 1rem 0; break-inside: avoid; }
img { max-width: 100%; height: auto; }
figcaption, footer { font-size: .9rem; color: #4a5565; }
"""


class Html(str):
    pass


def text(value: str) -> Html:
    return value if isinstance(value, Html) else Html(html.escape(printable(value)))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(map(text, parts)))


def tag(name: str, *children: str, kind: str = "") -> Html:
    opening = f'{name} class="{text(kind)}"' if kind else name
    ending = "" if name in ("b", "td", "th") else "\n"
    return Html(f"<{opening}>{joined(children)}</{name}>{ending}")


def paragraph(*children: str) -> Html:
    return tag("p", *children)


def bullets(items: Iterable[str]) -> Html:
    listed = [tag("li", item) for item in items]
    return tag("ul", *listed) if listed else Html()


def table(heading: Sequence[str], rows: Iterable[Sequence[str | float]]) -> Html:
    def cell(value: str | float) -> Html:
        return tag("td", value if isinstance(value, str) else f"{value:.6g}")

    head = tag("tr", *(tag("th", title) for title in heading))
    return tag("div", tag("table", head, *(tag("tr", *map(cell, r)) for r in rows)), kind="scroll")


def section(title: str, *children: str) -> Html:
    return tag("section", tag("h2", title), *children)


def picture(source: str, description: str, caption: str) -> Html:
    image = Html(f'<img src="{text(source)}" alt="{text(description)}">')
    return tag("figure", image, tag("figcaption", caption))


def document(title: str, *children: str) -> Html:
    return Html(
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}<style>{STYLE}</style>\n</head>\n{tag('body', *children)}</html>\n"
    )
