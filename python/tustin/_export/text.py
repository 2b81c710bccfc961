"""The text of a C header: its frame, comments, numbers and identifiers."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tustin._common.identifiers import WORDS, in_latin
from tustin._export.accuracy import InexactError

WIDTH = 100
# Those of C and C++, with the macros that a compiler or math.h may define.
KEYWORDS = frozenset(WORDS["c"].split()) - {"fabs", "pow"} | frozenset(
    """char8_t char16_t char32_t co_await co_return co_yield const_cast consteval constinit decltype
    dynamic_cast reinterpret_cast static_cast wchar_t _Alignas _Alignof _Atomic _Bool _Complex
    _Generic _Imaginary _Noreturn _Static_assert _Thread_local""".split()  # noqa: SIM905
)


def check_name(name: Any) -> None:
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {type(name).__name__}")
    if not (name.isascii() and name.isidentifier()) or name in KEYWORDS:
        raise ValueError(
            f"name={name!r} is no C identifier: it must be ASCII letters, digits and underscores, "
            "not start with a digit, and not be a keyword"
        )


def harmless(text: str) -> str:
    """One line of ASCII that cannot end a comment, open another or hold a trigraph."""
    printable = re.sub(r"[^ -\[\]-~]", "?", in_latin(text))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable)


def comment(*paragraphs: str | Sequence[str], indent: str = "") -> list[str]:
    """A string is wrapped, and a list is set in, line by line."""
    lines: list[str] = []
    width = WIDTH - 6 - len(indent)
    for paragraph in filter(None, paragraphs):
        lines += [""] if lines else []
        if isinstance(paragraph, str):
            lines += textwrap.wrap(harmless(paragraph), width, break_on_hyphens=False)
            continue
        for line in paragraph:
            lines += textwrap.wrap("  " + harmless(line), width, subsequent_indent=" " * 6) or [""]
    if len(lines) == 1:
        return [f"{indent}/* {lines[0]} */"]
    return [f"{indent}/*", *(f"{indent} * {line}".rstrip() for line in lines), f"{indent} */"]


def literal(number: float, dtype: str) -> str:
    """The shortest text that gives the nearest number of that type."""
    if not math.isfinite(number):
        text = "NAN" if math.isnan(number) else "-INFINITY" if number < 0 else "INFINITY"
        return text if dtype == "float32" else f"(double){text}"
    if dtype == "float64":
        return repr(float(number))
    rounded = np.float32(number)
    if np.isinf(rounded) or (rounded == 0 and number != 0):
        raise InexactError(f"needs the number {number:g}, which is out of range")
    plain = rounded == 0 or 1e-4 <= abs(rounded) < 1e7
    write: Any = np.format_float_positional if plain else np.format_float_scientific
    return f"{write(rounded, trim='0')}f"


def array(declaration: str, rows: Iterable[Iterable[str]]) -> list[str]:
    """A constant array, in which each of `rows` starts a line."""
    lines = [line for row in rows for line in textwrap.wrap(", ".join(row) + ",", WIDTH - 4)]
    return [f"static const {declaration} = {{", *(f"    {line}" for line in lines), "};"]


def framed(guard: str, preface: list[str], parts: Iterable[list[str]]) -> str:
    blocks = [[*preface, f"#ifndef {guard}", f"#define {guard}"], *parts, [f"#endif /* {guard} */"]]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
