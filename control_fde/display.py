"""Short tables of what a person wants to know, as plain text and for Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import zip_longest

Rows = Iterable[Sequence[object]]


def text_table(rows: Rows, notes: Iterable[str] = ()) -> str:
    """Return the rows in aligned columns, followed by the notes."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    return "\n".join([*lines, *notes])


def html_table(title: str, rows: Rows, notes: Iterable[str] = (), header: Sequence[str] = ()) -> str:
    """Return a titled table, followed by the notes. All text is escaped, so a label stays text."""

    def line(tag: str, row: Sequence[object]) -> str:
        cells = "".join(f'<{tag} style="text-align: left">{escape(str(cell))}</{tag}>' for cell in row)
        return f"<tr>{cells}</tr>" if cells else ""

    table = line("th", header) + "".join(line("td", row) for row in rows)
    after = "".join(f"<p>{escape(note)}</p>" for note in notes)
    # These classes keep MathJax from reading the dollar signs of a label as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f"<table>{table}</table>{after}</div>"
    )
