"""Finds the encoding of a text file. A code page is not marked, so it is told from the words it gives."""

import codecs
import io
import re
from itertools import pairwise

from dige_widgets.errors import DigeError
from dige_widgets.notes import Note, setting

from ...notes import Action

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WESTERN = ("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòù", "åæøé", "åäöé", "áðéíóúýþæö")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
#: The letters that one word may add to a-z, language by language.
_LATIN = {"cp1252": _WESTERN, "cp1250": _CENTRAL, "mac_roman": _WESTERN, "cp850": _WESTERN}
#: A word of another script.
_SCRIPTS = {
    "cp1251": "[А-яЁёІіЇїЄє]+",
    "cp1253": "[Ά-ρσ-ώ]*ς?",
    "cp932": "[\u3040-\u30ff\u4e00-\u9fff]+|[A-Za-z\u3040-\u30ff\u4e00-\u9fff]*[\u3040-\u30ff]{2}\\w*",
    "gbk": "[\u4e00-\u9fff]+",
    "cp949": "[\uac00-\ud7a3]+",
}
#: The code pages with two bytes a character, each with the standard that it extends.
_EAST_ASIAN = {"cp932": "cp932", "gbk": "gb2312", "cp949": "euc_kr"}
#: What an East Asian keyboard puts into English text: wide brackets and letters, Greek, Roman numerals, signs.
_EAST_ASIAN_SIGNS = re.compile("[\uff01-\uff5e\u3000-\u3002\u3010\u3011\u301cα-ωΔⅠ-Ⅻⅰ-ⅹ℃′″‐―≦≧≤≥↑↓→※]")
#: Signs that people type, where they type them.
_SIGNS = re.compile(r"[\xa0°±×–—‘’“”„·€™®−]|(?<![^\W\d_])[µ£©§«¿¡]|[²³½¼¾…»‰ºª](?![^\W\d_])|µ(?=[gmlLM]\b)")


def find_encoding(
    label: str, content: bytes, given: str | None, guess: bool = False
) -> tuple[str, list[str]]:
    """The encoding, and a note if it is an assumption. A byte-order mark outranks `given`.

    A code page that the words leave in doubt is asked for, unless `guess` says to take the likeliest.
    """
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding, start = marked or given, content[:4000]
    if not marked and given in (None, "", "utf-16") and start.count(0) > len(start) / 5:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # A large file is mostly plain ASCII, which is UTF-8 as it stands. Then only its start need be looked at.
    text = _decoded(start if encoding is None and content.isascii() else content, encoding or "utf-8")
    shown = (start.decode("latin-1") if text is None and not encoding else text or "")[:4000]
    if re.search(r"[\x01-\x08]", shown) or shown.count("\x00") > len(shown) / 5:
        raise DigeError(
            f"{label} is not a table of text or an Excel workbook. Export the spot table as CSV or xlsx.",
            code="file.wrong_kind",
        )
    if text is not None:
        return encoding or "utf-8", []
    if encoding:
        raise DigeError(
            Note(
                f"{label} is not valid {encoding} text. ",
                setting("encoding"),
                ", or save it again as 'CSV UTF-8' or xlsx.",
            ),
            code="file.encoding",
        )
    return _code_page(label, content, guess)


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        # As the file is read later: bytes.decode would guess the byte order of UTF-16, and a stream does not.
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline="").read()
    except UnicodeError:
        return None
    except (LookupError, TypeError):
        raise DigeError(
            f"{encoding!r} is not an encoding. Usual ones are 'utf-8', 'utf-16', 'cp1252' and 'cp1250'.",
            code="file.encoding",
        ) from None


def _code_page(label: str, content: bytes, guess: bool) -> tuple[str, list[str]]:
    pieces = dict.fromkeys(piece for piece in re.split(rb"[\t\r\n,;\"0-9]+", content) if not piece.isascii())
    sample = b"\n".join(list(pieces)[:5000])
    readings = {page: text for page in (*_LATIN, *_SCRIPTS) if (text := _decoded(sample, page))}
    fits = {page: _fit(text, page) for page, text in readings.items()}
    if max(fits.values()) < 1:
        _refuse_mixed(label, content, sample)
    enough = max(fits.values()) if guess else 1
    likely = {page: text for page, text in readings.items() if fits[page] >= enough}
    # A Windows code page is the usual case: older ones count only where none of them fits.
    likely = {page: text for page, text in likely.items() if page not in ("mac_roman", "cp850")} or likely
    likely = {page: text for page, text in likely.items() if _is_everyday(text, page)} or likely
    if guess or "cp1252" in likely or len(set(likely.values())) == 1:
        page, text = next(iter(likely.items()))
        if _decoded(content, page) is not None:
            read_as = f"{label} is not UTF-8 and was read as {page}, which gives {_example(text)}. "
            return page, [Note(read_as, "If that is wrong, ", setting("encoding"), ".")]
    offered = likely or readings
    shown = "; ".join(f"encoding='{page}' gives {_example(text)}" for page, text in offered.items())
    raise DigeError(
        Note(
            f"{label} is not UTF-8, and its code page cannot be told from its words. ",
            Action("encoding", tuple(offered), python=f"pass the right one ({shown})"),
            ", or save the file as 'CSV UTF-8' or xlsx.",
        ),
        code="file.encoding",
    )


def _refuse_mixed(label: str, content: bytes, sample: bytes) -> None:
    """UTF-8 with a few bytes of something else, as when two files were joined: no code page reads it."""
    text = sample.decode(errors="replace")
    bad = text.count("\ufffd")
    if len(re.findall("[\xa0-\xff]", text)) >= bad:
        line = content.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise DigeError(
            f"{label} is UTF-8, but line {line:,} has a letter in another encoding. "
            "Type that letter again, and save the file as 'CSV UTF-8' or xlsx.",
            code="file.encoding",
        )


def _example(text: str) -> str:
    return repr(max(text.split("\n")[:20], key=lambda piece: sum(not c.isascii() for c in piece[:30]))[:30])


def _fit(text: str, page: str) -> float:
    """The share of the words beyond ASCII that could be of a language which is written in this code page."""
    text = _SIGNS.sub(" ", _EAST_ASIAN_SIGNS.sub(" ", text) if page in _EAST_ASIAN else text)
    words = [word for word in set(re.findall(r"[A-Za-z\x80-\U0010ffff]+", text)) if not word.isascii()]
    return sum(_is_word(word, page) for word in words) / len(words) if words else 1.0


def _is_word(word: str, page: str) -> bool:
    if any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word)):
        return False
    if page in _SCRIPTS:
        return bool(re.fullmatch(_SCRIPTS[page], word))
    added = [letter for letter in word.lower() if not letter.isascii()]
    return len(added) < max(2, len(word)) and any(set(added) <= set(known) for known in _LATIN[page])


def _is_everyday(text: str, page: str) -> bool:
    """Whether a text keeps to its language's national standard, as nearly all real text does.

    GBK and the Korean code page fill most other pairs of bytes with rare characters, and so read anything.
    """
    if page not in _EAST_ASIAN:
        return True
    letters = {letter for letter in text if not letter.isascii()}
    return all(len(letter.encode(_EAST_ASIAN[page], "ignore")) == 2 for letter in letters)
