"""Small pieces of HTML for notebooks. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence
from html import escape


def _text(text: str) -> str:
    # In its own element, a dollar sign cannot pair up with another to start a formula.
    return escape(text).replace("$", "<span>$</span>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>" + (
        f"<p>{_text(caption)}</p>" * bool(caption)
    )


def card(title: str, *lines: str) -> str:
    return f"<p><strong>{_text(title)}</strong>{''.join(f'<br>{_text(own)}' for own in lines)}</p>"
