"""Turn bytes into text, whichever program saved them."""

import codecs
import re
from collections.abc import Callable
from itertools import product

WESTERN = "cp1252"
_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1258), 874, 932, 936, 949, 950)]
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = {"\r\n": "\n", "\r": "\n", "\x85": "\n", "\u2028": "\n", "\ufeff": "", "\u200b": ""}
_PLAIN |= {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}
_GROUPED = re.compile(r"(?<![\d.])(?<!\d,)[1-9]\d{0,2}(?:[\xa0\u202f\u2009]\d{3})+(?!\d)")
_FRAMED = re.compile(r"(?m)^[ \t]*\|(.*?)\|?[ \t]*$")
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?![\s,;])(?:[^"]|"")++(?<![,;\t])"(?![^,;\t\n])')


def code_page(data: bytes, name: str | None) -> str:
    """Return the first Windows code page in which the data spell this name, or the Western one."""
    if (
        name
        and not name.isascii()
        and name.casefold() not in data.decode(errors="replace").casefold()
    ):
        cases: list[Callable[[str], str]] = [str, str.casefold]
        for case, page in product(cases, _PAGES):
            if case(name) in case(data.decode(page, errors="replace")):
                return page
    return WESTERN


def decode(data: bytes, page: str = WESTERN) -> str:
    """Return the text, with plain line ends, spaces and minus signs. `page` stands in for UTF-8."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8" and abs(even - odd) > len(data[:400]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can garble only the titles.
        text = data.decode(page if encoding == "utf-8" else encoding, errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError(
            "it is not text, nor a Matrix Market, Harwell-Boeing, .npy, .npz, .mat or HDF5 file."
        )
    text = _without_thousands(text)
    for fancy, plain in _PLAIN.items():
        text = text.replace(fancy, plain)
    return text


def _without_thousands(text: str) -> str:
    """Remove the special spaces that mark thousands, unless they may be what parts the columns."""
    if "\u202f" in text or "\u2009" in text or ("\xa0" in text and re.search(r"[;\t]", text)):
        joined = _GROUPED.sub(lambda number: "".join(number[0].split()), text)
        if not re.search(r"\d[\xa0\u202f\u2009]+[-+]?\d+(?![\d:])", joined):
            return joined
    return text


def unframed(text: str) -> str:
    """Remove the bars at the sides of a Markdown table."""
    return (
        _FRAMED.sub(r"\1", text)
        if "|" in text and not re.search(r"(?m)^[^|#%\n]*\d *\|", text)
        else text
    )


def unwrapped(text: str) -> str:
    """Put each quoted cell on one line. Empty lines after its row keep the later lines' numbers."""
    marked = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text)
    return "\n".join(s.replace("\0", " ") + "\n" * s.count("\0") for s in marked.split("\n"))
