"""C functions, written by doing their arithmetic on tracers."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from tustin._common.identifiers import legal
from tustin._export import preamble, text
from tustin._models.tracer import Instruction, Tape, Tracer
from tustin._systems.entries import is_zero

# How tightly C binds each kind of expression.
_CHOICE, _COMPARISON, _SUM, _PRODUCT, _UNARY, _ATOM = range(6)
_INFIX = {
    "add": ("+", _SUM),
    "subtract": ("-", _SUM),
    "multiply": ("*", _PRODUCT),
    "divide": ("/", _PRODUCT),
    "less": ("<", _COMPARISON),
    "less_equal": ("<=", _COMPARISON),
    "equal": ("==", _COMPARISON),
}
_SAME_IN_C = "sqrt exp exp2 log log2 log10 sin cos tan sinh cosh tanh floor"
_LIBRARY = {"absolute": "fabs", "power": "pow", "arctan": "atan"}
_LIBRARY |= {name: name for name in _SAME_IN_C.split()}
# The header's own variables, and macros: of complex.h, and the status bits of an MSP430.
_TAKEN = "f u k at isfinite isnan signgam I C N V Z"
_MACROS = re.compile(r"(FLT|L?DBL|U?INT\w*|SIZE|TUSTIN)_")
# The preamble has its own versions of these, which no compiler option can remove.
_NAN_TESTS = re.compile(r"\b(isnan|isfinite)(?=\()")


class Header:
    """What the functions of one header share: a state, tables, helpers and names."""

    def __init__(self, name: str, dtype: str) -> None:
        self.name, self.dtype = name, dtype
        self.single = dtype == "float32"
        self.real = "float" if self.single else "double"
        self.members: list[str] = []
        self.tables: dict[tuple[tuple[str, ...], ...], str] = {}
        self.helpers: set[str] = set()
        self.functions: list[list[str]] = []
        self.notes: list[str] = []
        library = [name + suffix for name in _LIBRARY.values() for suffix in ("", "f")]
        self.taken = {*text.KEYWORDS, *_TAKEN.split(), *library}

    def identifier(self, wish: str) -> str:
        """A name for a parameter, which hides nothing that the header uses."""
        name = legal(wish, "c", set())
        if _MACROS.match(name) or name.startswith(f"{self.name}_"):
            name = ("q_" if self.name == "p" else "p_") + name
        return legal(name, "c", self.taken)

    def helper(self, name: str) -> str:
        """The C name of a function of the preamble, which the header will then have."""
        self.helpers.add(name)
        return f"{self.name}_{name}"

    def with_own_nan_tests(self, code: str) -> str:
        return _NAN_TESTS.sub(lambda test: self.helper(test[0]), code)

    def member(self, kind: str, name: str, meaning: str, length: int | None = None) -> str:
        size = "" if length is None else f"[{length}]"
        self.members.append(f"    {kind} {name}{size}; /* {meaning} */")
        return f"f->{name}"

    def table(self, name: str, rows: Sequence[Sequence[float]]) -> str:
        literals = tuple(tuple(text.literal(number, self.dtype) for number in row) for row in rows)
        return self.tables.setdefault(literals, f"{self.name}_{name}{len(self.tables) + 1}")

    def finish(
        self, about: Sequence[str | list[str]], usage: str, propagates_nan: bool = True
    ) -> str:
        name = self.name
        members = self.members or ["    char unused; /* C has no empty struct */"]
        state = ["typedef struct {", *members, f"}} {name}_state;"]
        reset = [
            "/* Sets the state to zeros. Call it before the first step. */",
            f"static inline void {name}_reset({name}_state *f) {{ memset(f, 0, sizeof *f); }}",
        ]
        calls = [
            f"{name}_state f;  // one for each channel",
            f"{name}_reset(&f);",
            f"{self.real} y = {name}_step(&f, {usage});  // once a sample",
        ]
        closing = "A signal that is not finite can spoil the state until the next reset."
        preface = text.comment(*about, calls, *dict.fromkeys(self.notes), closing * propagates_nan)
        tables = [
            text.array(f"{self.real} {table}[{sum(map(len, rows))}]", rows)
            for rows, table in self.tables.items()
        ]
        opening = preamble.write(name, self.dtype, self.helpers)
        parts = [*opening, *tables, state, reset, *self.functions]
        return text.framed(f"TUSTIN_C_{name}_H", preface, parts)


class Function(Tape):
    """The body of a C function. Its values are tracers, or numbers where they are constant.

    Arithmetic is written out where a statement first needs it, and not at all if none does. So a
    value that reads the state must be given to `let` before a statement changes that state.
    """

    def __init__(self, header: Header) -> None:
        super().__init__([])
        self.header, self.taken = header, set(header.taken)
        self.label = ""  # tells the names of one stage from those of the others
        self._names: dict[int, str] = {}
        self._statements: list[tuple[str | None, list[int]]] = []

    def record(self, operation: str, *operands: Any, numbers: tuple[float, ...] = ()) -> Tracer:
        """Unlike a model's tape, it has no limit, and its registers start at 0."""
        instruction = Instruction(operation, self._registers(operands), numbers)
        register = self.instructions.setdefault(instruction, len(self.instructions))
        return Tracer(self, register, frozenset())

    def _registers(self, values: Iterable[Any]) -> tuple[int, ...]:
        return tuple(self.value(value).register for value in values)

    def read(self, variable: str) -> Tracer:
        return self.record(self.header.with_own_nan_tests(variable))

    def local(self, name: str) -> str:
        return legal(name + self.label, "c", self.taken)

    def let(self, name: str, value: Any) -> Any:
        """The same value, worked out here and named, unless it is a number or has a name."""
        if not isinstance(value, Tracer):
            return value
        self._names.setdefault(value.register, f"{name}{'_' * name[-1].isdigit()}{self.label}")
        self._statements.append((None, [value.register]))
        return value

    def do(self, statement: str, *values: Any) -> None:
        """Each $ in `statement` stands for the next of `values`."""
        statement = self.header.with_own_nan_tests(statement)
        self._statements.append((statement, [*self._registers(values)]))

    def explain(self, remark: str) -> None:
        """Starts a paragraph."""
        lines = text.comment(remark.replace("$", "?"), indent="    ")
        self.do("\n" * bool(self._statements) + "\n".join(lines))

    def finish(self, remark: str, declaration: str, arguments: Sequence[str], state: bool) -> None:
        """Adds the function to the header. `declaration` is its type and its name."""
        body = "\n".join(self._lines())
        code = re.sub(r"/\*.*?\*/", "", body, flags=re.DOTALL)
        names = ["f"] * state + [*arguments]
        unused = [f"    (void){name};" for name in names if not re.search(rf"\b{name}\b", code)]
        declared = [f"{self.header.name}_state *f"] * state
        declared += [f"{self.header.real}\0{name}" for name in arguments]
        first = _wrapped(f"static inline {declaration}({', '.join(declared)})")
        lines = [*text.comment(remark), first.replace("\0", " "), "{", *unused, body, "}"]
        self.header.functions.append(lines)

    def _lines(self) -> Iterable[str]:
        instructions = list(self.instructions)
        uses = Counter(k for line, registers in self._statements if line for k in registers)
        for k in reversed(range(len(instructions))):
            uses.update(instructions[k].operands if uses[k] else ())
        written: dict[int, tuple[str, int]] = {}
        temporaries = 0
        for statement, registers in self._statements:
            needed, pending = set(), [k for k in registers if uses[k]]
            while pending:
                if (k := pending.pop()) not in written and k not in needed:
                    needed.add(k)
                    pending += instructions[k].operands
            for k in sorted(needed):
                operands = [written[j] for j in instructions[k].operands]
                code, _ = written[k] = self._expression(instructions[k], operands)
                if k in self._names:
                    wish = "" if code.isidentifier() else self._names[k]
                elif operands and (uses[k] > 1 or len(code) > 2 * text.WIDTH):
                    wish = f"t{(temporaries := temporaries + 1)}"
                else:
                    continue
                if wish:
                    name, code = legal(wish, "c", self.taken), self._bound(written[k], _CHOICE)
                    written[k] = name, _ATOM
                    yield _wrapped(f"    const {self.header.real} {name} = {code};")
            if statement and statement.lstrip().startswith("/*"):
                yield statement
            elif statement:
                first, *rest = statement.split("$")
                for k, after in zip(registers, rest, strict=True):
                    alone = first.endswith(("(", "= ", ", ", "return ")) and after[0] in ");"
                    first += self._bound(written[k], _CHOICE if alone else _SUM) + after
                yield _wrapped(f"    {first}")

    def _bound(self, expression: tuple[str, int], level: int) -> str:
        """As a number, and in brackets unless it binds that tightly."""
        code, own = expression
        if own == _COMPARISON:
            return f"({self.header.real})({code})"
        return code if own >= level else f"({code})"

    def _expression(self, step: Instruction, operands: list[tuple[str, int]]) -> tuple[str, int]:
        operation, _, numbers = step
        if operation == "constant":
            code = text.literal(numbers[0], self.header.dtype)
            return code, _UNARY if code[0] in "-(" else _ATOM
        if not operands:
            return operation, _ATOM
        if operation in _INFIX:
            sign, level = _INFIX[operation]
            left = self._bound(operands[0], max(level, _SUM))
            return f"{left} {sign} {self._bound(operands[1], level + 1)}", level
        if operation == "negative":
            return f"-{self._bound(operands[0], _ATOM)}", _UNARY
        if operation == "where":
            test, level = operands[0]
            test = test if level == _COMPARISON else f"{self._bound(operands[0], _SUM)} != 0"
            return (
                f"{test} ? {self._bound(operands[1], _SUM)} : {self._bound(operands[2], _SUM)}",
                _CHOICE,
            )
        listed = ", ".join(self._bound(operand, _CHOICE) for operand in operands)
        if operation == "interp":
            count = len(numbers) // 2 - 1
            rows = numbers[2 : 2 + count], numbers[2 + count :], numbers[:2]
            listed = f"{self.header.table('table', rows)}, {count}, {listed}"
        if operation in _LIBRARY:
            return f"{_LIBRARY[operation]}{'f' * self.header.single}({listed})", _ATOM
        return f"{self.header.helper(operation)}({listed})", _ATOM


def _wrapped(line: str) -> str:
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(line, text.WIDTH, subsequent_indent=indent, **options)


def dot(weights: Iterable[Any], values: Iterable[Any]) -> Any:
    """The sum of products as one would write it: without zeros, and with minus signs."""
    total: Any = 0.0
    for weight, value in zip(weights, values, strict=True):
        if is_zero(weight) or is_zero(value):
            continue
        if isinstance(weight, Tracer) or weight > 0:
            total = total + weight * value
        elif is_zero(total):
            total = -value if weight == -1 else weight * value
        else:
            total = total - -weight * value
    return total


def minus(p: Any, q: Any) -> Any:
    return dot([1.0, -1.0], [p, q])
