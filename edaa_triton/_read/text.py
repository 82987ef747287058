"""The one place where bytes become text."""

import codecs
import re
import unicodedata
from typing import Any

import numpy as np

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """With \\n line ends. Bytes that are not Unicode are taken as Windows' superset of Latin-1."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and 3 * head.count(0) > len(head):  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding, "strict" if encoding == "utf-8" else "replace")
    except UnicodeDecodeError:
        text = data.decode("utf-8", "replace")
        if 2 * text.count("\ufffd") >= len(text) - len(text.encode("ascii", "ignore")):
            # It is not UTF-8 with a stray byte.
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    text = re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a\x00"))
    return unicodedata.normalize("NFC", text)


def as_text(value: Any) -> str:
    """A string from HDF5 or MATLAB, which may be bytes or sit in an array of one."""
    while isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return (decode(value) if isinstance(value, bytes) else str(value)).strip()
