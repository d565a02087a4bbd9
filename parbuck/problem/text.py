"""From the bytes of a problem file, as editors save and people type them, to TOML's plain data."""

import codecs
import re
import tomllib
from typing import Any

from parbuck.errors import InputError
from parbuck.problem.values import show

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_COMMENT = re.compile(
    r'("""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:\'{3,5}|\Z)'
    r'|"(?:[^"\\\n]|\\[^\n])*"?|\'[^\'\n]*\'?|#[^\n]*)',
    re.DOTALL,
)
# Pasted from a web page or a PDF, these can mean only one thing outside a string.
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\f", " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | dict.fromkeys("\u2212\u2013", "-")
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_PATH_KEY = re.compile(r"\b(file|initial|body)\s*=\s*$")
_BACKSLASH = "in double quotes a backslash starts an escape; write paths with forward slashes"
_HINTS = (
    (r"^[^#]*[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb]", 'use straight quotes ("), not curly ones'),
    (r'^[^#]*"[^"]*\\', _BACKSLASH),
    (r"^[^#]*\d,\d", "write decimals with a point (0.3), not a comma, and no thousands separators"),
    (r"^[^#]*[\s=\[,+-](\.\d|\d+\.(?!\d))", "a decimal point needs a digit on both sides, as in 0.5 or 2.0"),
    (r"^[^#]*=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"^[^#]*=\s*[A-Za-z]", "text needs quotes around it"),
    (r"^\s*(;|//|%)", "comments start with #"),
)


def decode(raw: bytes) -> str:
    """UTF-8, -16 or -32. Bytes of a legacy code page are kept as surrogates, for `parse_toml` to judge."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked(raw)
    try:
        text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("it is not a text file; a problem file is TOML, best saved as UTF-8")
    return text


def _unmarked(raw: bytes) -> str:
    """TOML starts with an ASCII character, so the zero bytes around it give the encoding away."""
    if raw[:3] == b"\0\0\0":
        return "utf-32-be"
    if raw[1:4] == b"\0\0\0":
        return "utf-32-le"
    if raw[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if raw[1:2] == b"\0" else "utf-8"


def parse_toml(text: str) -> dict[str, Any]:
    """Raises InputError with the line and, for the common slips, the remedy."""
    text = _tidy(_unix_lines(text))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(text, str(error))) from None
    except (ValueError, RecursionError):
        raise InputError("not valid TOML: a number is too long, or brackets are nested too deeply") from None


def decimal_comma_hint(text: str, message: str) -> str:
    """A remark on a list such as [0, 2,5], which is valid TOML, if `message` is about its length."""
    for index, line in enumerate(_unix_lines(text).split("\n")):
        key, _, value = line.partition("#")[0].partition("=")
        if "numbers" in message and f"{key.strip()} = [" in message and re.search(r"\d,\d", value):
            return f" (line {index + 1} may hold a decimal comma; write decimals with a point)"
    return ""


def _unix_lines(text: str) -> str:
    # DOS editors end a file with Ctrl-Z.
    return re.sub(r"\r\r\n|\r\n?", "\n", text).rstrip("\x1a")


def _tidy(text: str) -> str:
    """Drops comments, whose encoding does not matter, and checks the rest. Lines keep their numbers."""
    pieces = _STRING_OR_COMMENT.split(text)
    line = 1
    for index, piece in enumerate(pieces):
        if piece.startswith("#"):
            pieces[index] = ""
        elif _NOT_UTF8.search(piece):
            line += _NOT_UTF8.split(piece)[0].count("\n")
            raise InputError(
                f"line {line} has a character in a legacy code page, which cannot be told from the bytes; "
                "save the file as UTF-8"
            )
        elif index % 2 == 0:
            pieces[index] = piece.translate(_LOOK_ALIKES)
        elif _is_windows_path(pieces[index - 1], piece):
            raise InputError(f"line {line}: {show(piece)}: {_BACKSLASH}")
        line += piece.count("\n")
    return "".join(pieces)


def _is_windows_path(before: str, string: str) -> bool:
    """Finds paths such as "parts\\new.stl", which TOML accepts and reads with a line break in them."""
    has_escape = string.startswith('"') and re.search(r"\\[bfnrt]", string.replace("\\\\", ""))
    return bool(has_escape and _PATH_KEY.search(before[-80:]))


def _syntax_message(text: str, error: str) -> str:
    position = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", error)
    lines = text.rstrip().split("\n")
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip()
    cause = error[: position.start() if position else None][:200]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:500])), "")
    return f"line {number} is not valid TOML: {show(line)}: {cause}{hint}"
