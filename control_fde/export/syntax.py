"""Names and comments as C source."""

import json
import re
import textwrap
from collections.abc import Iterable
from itertools import groupby

_KEYWORDS = """
    auto break case char const continue default do double else enum extern float for goto if inline int long
    register restrict return short signed sizeof static struct switch typedef union unsigned void volatile
    while _Bool _Complex _Imaginary
"""


def identifier(name: str) -> str:
    """Return a name that is a C identifier."""
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, such as 'pump', not {name!r}")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or name in _KEYWORDS.split():
        raise ValueError(
            f"name {name!r} is no C identifier; use ASCII letters, digits and underscores, with no digit "
            "first, and no keyword of C"
        )
    return name


def quoted(label: str) -> str:
    """Return a label in quotes, on one line of ASCII."""
    return json.dumps(label)


def comment(paragraphs: Iterable[str]) -> str:
    """Return a block comment that no text can end early. Indented lines are kept whole, others are filled."""
    lines = []
    for paragraph, _ in groupby(paragraphs):  # empty ones may follow each other
        text = re.sub(r"[^ -~]", lambda match: quoted(match[0])[1:-1], paragraph).replace("\x7f", r"\u007f")
        # Part the pairs that open or close a comment, and those that begin a trigraph.
        text = re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", text)
        lines += [text] if text[:1] in " " else textwrap.wrap(text, 96, break_long_words=False)
    # A backslash at the end of a line would join the next to it.
    lines = [re.sub(r"\\$", r"\\.", f" * {line}".rstrip()) for line in lines]
    return "\n".join(["/*", *lines, " */"])
