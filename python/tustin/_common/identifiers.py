"""Names that are valid in C, MATLAB or Python."""

import keyword
import re
import unicodedata
from itertools import count

# The functions that all three languages have, by their names in SymPy.
FUNCTIONS = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp log floor"

_C_WORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl concept
    const constexpr continue default delete do double else enum explicit export extern false float
    for friend goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or
    or_eq private protected public register requires restrict return short signed sizeof static
    static_assert struct switch template this thread_local throw true try typedef typeid typename
    typeof typeof_unqual union unsigned using virtual void volatile while xor xor_eq
    linux unix i386 math_errhandling INFINITY NAN NULL MAXFLOAT fabs pow
"""
_MATLAB_WORDS = """
    arguments break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
    endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
    endproperties endspmd endswitch endwhile for function global if nargin nargout otherwise parfor
    persistent return spmd switch try until unwind_protect unwind_protect_cleanup varargin varargout
    while abs
"""
WORDS = {"c": _C_WORDS, "matlab": _MATLAB_WORDS, "python": " ".join([*keyword.kwlist, "math"])}
# Names that another C header may have defined as a macro. Arduino.h has hundreds, such as B0 and
# PI, and a vendor's header has one for each register, so capitals are avoided as a whole.
_C_MACROS = re.compile(
    r"""[A-Z][A-Z0-9_]+$ | [A-Z][A-Z0-9]+_ | M_ | Serial\w*$
    | (complex|imaginary|noreturn|errno|stdin|stdout|stderr)$  # the standard library
    | (near|far|small|hyper|interface|pascal|cdecl)$  # windows.h""",
    re.VERBOSE,
)


def legal(name: str, language: str, taken: set[str]) -> str:
    """A valid identifier close to `name`, which is added to `taken`."""
    name = re.sub(r"[\W_]+", "_", in_latin(name), flags=re.ASCII).strip("_")[:48]
    if not name[:1].isalpha() or (language == "c" and _C_MACROS.match(name)):
        name = f"p_{name}".rstrip("_")
    candidates = (name + ("_" if k == 1 else f"_{k}" if k else "") for k in count())
    free = next(candidate for candidate in candidates if candidate not in taken)
    taken.add(free)
    return free


def in_latin(name: str) -> str:
    """Greek letters spelled out, subscripts lowered to the line, and accents dropped."""

    def spell(letter: str) -> str:
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] != ["GREEK"] or "LETTER" not in words:
            return "" if unicodedata.combining(letter) else letter
        return f"{words[-1].lower() if letter.islower() else words[-1].title()}_"

    return "".join(map(spell, unicodedata.normalize("NFKD", name)))
