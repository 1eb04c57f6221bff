"""TOML as people type it: decimal commas, Windows paths, and a word processor's quotes."""

import re

from bci_runtime.errors import InputError

_PIECE = re.compile(
    r"""(?P<kept>\#[^\n]*|'''.*?'''|\"\"\".*?\"\"\"|'[^'\n]*')
    |(?P<text>"(?:[^"\\\n]|\\[^\n])*+"(?=[^\S\n]*(?:[,.=\]}\#\n]|$))|"[^"\n]*")
    |(?P<curly>[\u201c\u201d\u201e][^\u201c\u201d"\n]*[\u201c\u201d"]|\u2018[^\u2018\u2019\n]*\u2019)
    |(?P<lone>(?<==)[^\S\n]*[-+\u2212]?\d+,\d+(?=[^\S\n]*(?:[}\#\n]|,[^\S\n]*[A-Za-z]|$)))
    |(?P<numbers>\[[-+\u2212\d\s.,;]*+\])
    |(?P<switch>(?<==)[^\S\n]*(?:True|TRUE|False|FALSE)\b)
    |(?P<odd>[\xa0\u202f\u2212\u200b\ufeff])""",
    re.VERBOSE | re.DOTALL,
)
_PLAIN = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u200b": "", "\ufeff": ""})
_ESCAPE = re.compile(r'\\([\\"]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})')
_PATH = re.compile(r"([A-Za-z]:|\.\.?|~|%\w+%|\\)\\.*|[^\n]*\\[^\\]*\w\.[A-Za-z]\w{1,4}")
_TIGHT_COMMA = re.compile(r"\d,\d")


def as_toml(text: str, origin: object) -> str:
    """With the same lines. A lone 1,5 becomes text: only its setting knows if that is one value or two."""
    pieces = list(_PIECE.finditer(text := text.rstrip("\0\x1a")))
    has_decimal_commas = any(piece["lone"] for piece in pieces)

    def mended(piece: re.Match[str]) -> str:
        def where() -> str:
            line = text.count("\n", 0, piece.start()) + 1
            return f"{piece[0][:60]} on line {line} of {origin}"

        if piece["kept"]:
            return piece[0]
        if piece["text"] or piece["curly"]:
            key = text[max(0, piece.start() - 40) : piece.start()]
            if (inside := _inside_quotes(piece[0][1:-1], bool(re.search(r"_text\s*=\s*$", key)))) is None:
                raise InputError(
                    f"{where()} has a backslash that could be part of a path, or a control character.",
                    "Put single quotes around a path.",
                )
            return f'"{inside}"'
        plain = piece[0].translate(_PLAIN)
        if piece["lone"]:
            return f' "{plain.strip()}"'
        if piece["numbers"] and (";" in plain or _TIGHT_COMMA.search(plain)):
            if _is_unclear(plain, has_decimal_commas):
                raise InputError(
                    f"The commas of {where()} could be decimal marks, or lie between values.",
                    "Write decimals with a point, and a space after each comma, as in [12.5, 10].",
                )
            return plain.replace(",", ".").replace(";", ",") if ";" in plain else plain
        return plain.lower()

    return _PIECE.sub(mended, text)


def _inside_quotes(typed: str, is_shown: bool) -> str | None:
    """As TOML spells it. Text that is shown to people may have line breaks."""
    left = _ESCAPE.sub("", typed)
    is_network_path = bool(re.match(r"\\\\[^\\]", typed))
    if "\\" not in left and not is_network_path and not re.match(r"[A-Za-z]:\\[uU]", typed):
        return typed
    if _PATH.fullmatch(typed) or re.search(r"\\(?![btnfr])", left):
        return None if "\\\\" in typed[1:] else typed.replace("\\", "\\\\")
    return typed if is_shown else None


def _is_unclear(numbers: str, has_decimal_commas: bool) -> bool:
    """[12,5; 10] and [8,12,30] are clear, but not [12,5, 10]."""
    if ";" in numbers:
        return bool(re.search(r"(?<![\d,])[1-9]\d{0,2},\d{3}\b|,\D", numbers))
    items = re.split(r",\s+", numbers.strip("[], \n"))
    could_be_decimals = "." not in numbers and all(item.count(",") <= 1 for item in items)
    return could_be_decimals and (len(items) > 1 or has_decimal_commas)
