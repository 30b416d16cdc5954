"""From bytes in any encoding to UTF-8 text."""

import codecs
import re
from collections.abc import Iterable

from ....schemas.errors import InputError, secret, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp932", "gb18030"]


def _code_page(data: bytes, known: Iterable[str]) -> str:
    """The one that spells most of the names that the project knows; failing that, the likeliest."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in data[:4_000_000].split(b"\n") if not line.isascii()][:500]) or data[-4096:]
    names = [name.casefold() for name in known if not name.isascii()][:200]
    texts = {page: sample.decode(page, "replace").casefold() for page in _CODE_PAGES}
    spelled = {page: sum(name in text for name in names) for page, text in texts.items()}
    pages = [page for page in _CODE_PAGES if spelled[page] == max(spelled.values()) and "\ufffd" not in texts[page]]
    if not pages or any(spelled.values()):
        return next(iter(pages), "cp1252")
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", sample)))
    foreign = re.findall(r"[^\x00-\x7f]", words.decode("cp1252", "replace"))
    western = all((c.isalpha() and c not in "œŒ") or c in "€£°–—’‘“”«»\xa0" for c in foreign)
    if "cp1252" in pages and western and len(foreign) < 0.4 * len(words):
        return "cp1252"
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def decoded(data: bytes, encoding: str | None, known: Iterable[str]) -> tuple[bytes, str]:
    """UTF-8 with plain line feeds, and the encoding that the file had."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not (marked or encoding) and data[:400].count(0) > len(data[:400]) / 4:
        marked = "utf-16-le" if data[1::2][:200].count(0) > data[::2][:200].count(0) else "utf-16-be"
    used = marked or encoding or "utf-8"
    try:
        if not (used == "utf-8" and data.isascii()):
            data = data.decode(used).encode()
    except UnicodeError as error:
        # Text that is UTF-8 but for a stray byte is no code page, and would be garbled throughout as one.
        rest = data[:4_000_000].decode("utf-8", "replace")
        if marked or encoding or len(re.findall(r"[^\x00-\x7f\ufffd]", rest)) > rest.count("\ufffd"):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line} is not valid {used}. Set the right encoding, or save the file as UTF-8."
            ) from None
        if b"\0" not in data:
            text = data.decode(used := _code_page(data, known), "replace")
            word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
            warn(
                f'the text is not UTF-8, and is read as {used}. If "{secret(word[0] if word else "")}" is misspelt, set'
                " encoding."
            )
            data = text.encode()
    if b"\0" in data:
        raise InputError("it is not text, nor any format that can be read. Save it as CSV, Excel or Parquet.")
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    return data.removesuffix(b"\x1a"), used.removesuffix("-sig")
