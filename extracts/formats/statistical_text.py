"""The text of a SAS or Stata file. ReadStat gives each byte as a character, and it is decoded here, a column at a time.

ReadStat's own decoding drops a last letter that it cannot read, and refuses the file for any other.
"""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass

_BYTES = "ISO-8859-1"
"""The encoding in which each byte is one character."""


@dataclass
class Decoder:
    """Decodes the texts of one file."""

    declared: str | None
    """The encoding that the file records, if it does."""
    stated: str | None
    has_assumed: bool = False
    """Whether any text so far was read as cp1252 for want of another code page."""

    @property
    def asked_of_readstat(self) -> str | None:
        """The encoding in which to read the file. With None, ReadStat decodes a declared one that Python lacks."""
        try:
            codecs.lookup(self.code_page)
        except LookupError:
            return None
        return _BYTES

    @property
    def code_page(self) -> str:
        """The encoding of text that is not Unicode."""
        return self.stated or self.declared or "cp1252"

    def decoded(self, texts: Iterable[str]) -> list[str | None]:
        """Return some texts of one column, with None for each that its encoding cannot read."""
        if not self.asked_of_readstat:
            return list(texts)
        contents = [text.encode(_BYTES) for text in texts]
        is_unicode = codecs.lookup(self.code_page).name == "utf-8"
        if is_unicode or self.stated or not self.declared:
            # SAS cuts a text to its column's width, even in the middle of a letter.
            as_unicode = [_decoded(content, "utf-8", may_be_cut=is_unicode) for content in contents]
            if is_unicode or None not in as_unicode:
                return as_unicode
        self.has_assumed = self.has_assumed or not (self.stated or self.declared)
        return [_decoded(content, self.code_page, may_be_cut=False) for content in contents]

    def name(self, text: str) -> str:
        """Return a column's name. One that cannot be decoded has a character for each byte."""
        return self.decoded([text])[0] or text


def _decoded(content: bytes, encoding: str, *, may_be_cut: bool) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(content, final=not may_be_cut)
    except UnicodeError:
        return None
