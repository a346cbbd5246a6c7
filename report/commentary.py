"""The actuary's own commentary, from Markdown. It stays text: no HTML of its own, no link and no image."""

from pathlib import Path

from markdown_it import MarkdownIt
from markupsafe import Markup

from ..common.errors import SettingsError
from ..common.wording import printable

_MOST_BYTES = 10**6
_LEVELS_ABOVE = 2
"""The page has its own title and its chapters' titles, so the commentary's headings start below those."""


def read_commentary(file: Path) -> Markup:
    """Return a Markdown file as HTML that runs nothing and fetches nothing."""
    try:
        with file.open("rb") as opened:
            content = opened.read(_MOST_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"--commentary {file}: {error.strerror}.") from None
    if len(content) > _MOST_BYTES:
        raise SettingsError(
            f"--commentary {file}: it is over {_MOST_BYTES:,} bytes. A commentary is a few pages of text."
        )
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{file}, line {line}: this is not UTF-8 text. Save it as plain text, in UTF-8.") from None
    parser = (
        MarkdownIt("commonmark", {"html": False}).enable("table").disable(["link", "image", "autolink", "reference"])
    )
    tokens = parser.parse("\n".join(printable(line.expandtabs(4)) for line in text.splitlines()))
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(int(token.tag[1]) + _LEVELS_ABOVE, 6)}"
    return Markup(parser.renderer.render(tokens, parser.options, {}))
