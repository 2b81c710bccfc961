"""What a step in C does with parameters that are out of range, since it cannot raise."""

from typing import Any

from tustin._export.writer import Function


def keep_parameters(step: Function, names: list[str], idle: Any = 0.0, in_words: str = "0") -> None:
    """Falls back on the last values that NAME_accepts passed.

    Until there are any, the step returns `idle`, which the header describes `in_words`.
    """
    header = step.header
    kind = f"struct {{ {header.real} {', '.join(names)}; }}"
    kept = header.member(kind, "kept", "the last parameters in range")
    has_kept = header.member("char", "has_kept", "there have been some")
    refused = header.member("unsigned long", "refused", "steps with a parameter out of range")
    header.notes.append(
        f"If a parameter is out of range or not finite (see {header.name}_accepts), the step adds "
        "1 to f.refused and runs with the last set of parameters that was in range. If there has "
        f"been none since the reset, it does not run, and returns {in_words}."
    )
    step.do(f"if ({header.name}_accepts({', '.join(names)})) {{")
    for name in names:
        step.do(f"    {kept}.{name} = {name};")
    step.do(f"    {has_kept} = 1;")
    step.do("} else {")
    step.do(f"    ++{refused};")
    step.do(f"    if (!{has_kept}) return $;", idle)
    for name in names:
        step.do(f"    {name} = {kept}.{name};")
    step.do("}")
