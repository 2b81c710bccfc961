"""The recurrences that a header runs. Each writes one stage of a step, and returns its output.

Coefficients are numbers or tracers alike, so one structure serves filters and models.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tustin._common.checks import Floats
from tustin._export.writer import Function, dot, minus
from tustin._models.tracer import Tracer, choose
from tustin._systems.entries import times

# Up to this many taps are written out term by term, and more go in a table.
_FEW_TAPS = 8
# More taps than this are added by compensated summation in float32.
_MANY_TAPS = 256
# Taps are also written out if at most one in this many is nonzero, as in an echo.
_SPARSE = 16


class Sum:
    """A variable that changes by small amounts, in float32 by Kahan's compensated summation:

        wanted    = change + remainder
        value'    = value + wanted
        remainder = wanted - (value' - value)

    The remainder is the part of `wanted` that was rounded off. Without it, a change below half of
    the last bit of `value` would be lost every time, and a slow integrator would never move.
    """

    def __init__(self, step: Function, place: str, compensated: bool) -> None:
        self.step, self.place, self.compensated = step, place, compensated
        self.text = f"{place}.value" if compensated else place
        self.value = step.read(self.text)

    @classmethod
    def member(cls, step: Function, name: str, meaning: str, slow: bool = True) -> "Sum":
        return cls.members(step, name, meaning, None, slow)[0]

    @classmethod
    def members(
        cls, step: Function, name: str, meaning: str, count: int | None, slow: bool = True
    ) -> list["Sum"]:
        header = step.header
        compensated = slow and header.single
        kind = f"{header.name}_sum" if compensated else header.real
        place = header.member(kind, name + step.label, meaning, count)
        places = [place] if count is None else [f"{place}[{k}]" for k in range(count)]
        return [cls(step, place, compensated) for place in places]

    def add(self, change: Any, prefix: str = "") -> None:
        if self.compensated:
            self.step.do(f"{prefix}{self.step.header.helper('add')}(&{self.place}, $);", change)
        else:
            self.step.do(f"{prefix}{self.place} += $;", change)

    def set(self, value: Any, prefix: str = "") -> None:
        self.step.do(f"{prefix}{self.text} = $;", value)
        if self.compensated:
            self.step.do(f"{prefix}{self.place}.remainder = $;", 0.0)


class Analog(NamedTuple):
    """gain num(p) / den(p), in descending powers of p = (z - 1) / (g (z + 1))."""

    g: Any
    gain: Any
    num: Sequence[Any]
    den: Sequence[Any]

    def about(self, centre: int) -> tuple[list[Any], list[Any]]:
        """Its numerator and denominator in descending powers of z - centre, not normalised."""
        n = len(self.den) - 1
        weights = np.array(
            [np.poly([1 - centre] * (n - k) + [-1 - centre] * k) for k in range(n + 1)]
        )
        powers = [math.prod([self.g] * k) for k in range(n + 1)]
        num, den = (list(map(times, p, powers)) for p in (self.num, self.den))
        columns = weights.T.tolist()
        return [times(self.gain, dot(c, num)) for c in columns], [dot(c, den) for c in columns]


def state_variable(step: Function, x: Any, section: Analog, name: str = "z") -> Any:
    """The state-variable filter of cpp/kernels/state_variable.hpp: trapezoidal integrators.

    For a section of order n, v[0] is the input of the first integrator and v[k] the output of the
    k-th, whose state z[k] is that output half a step ahead:

        sum(den[k] v[k]) = gain x,    v[k] = z[k] + g v[k - 1]
        y = sum(num[k] v[k]),         z[k] += 2 g v[k - 1]

    The first two make a delay-free loop. Its solution is v[0] = (gain x - sum(w[k] z[k])) / w[0],
    with the weights w[n] = den[n] and w[k] = den[k] + g w[k + 1].
    """
    g, gain, num, den = section
    g, weights = step.let("g", g), [den[-1]]
    for c in den[-2::-1]:
        weights.insert(
            0, step.let(f"weight{len(den) - 1 - len(weights)}", c + times(g, weights[0]))
        )
    z = Sum.members(step, name, "integrators, half a step ahead", len(den) - 1)
    drive = minus(times(gain, x), dot(weights[1:], [variable.value for variable in z]))
    lead = weights[0]
    v = [
        step.let(
            "v0", drive / lead if isinstance(lead, Tracer) else times(np.divide(1, lead), drive)
        )
    ]
    for k, variable in enumerate(z):
        v.append(step.let(f"v{k + 1}", variable.value + times(g, v[-1])))
    twice = step.let("twice_g", 2 * g)
    for variable, rate in zip(z, v, strict=False):
        variable.add(times(twice, rate))
    return dot(num, v)


def delta(
    step: Function, x: Any, num: Sequence[Any], den: Sequence[Any], centre: int, slow: bool
) -> Any:
    """The delta form: transposed direct form II in powers of z - centre, which is 1 or -1.

        y     = num[0] x + z[1]
        z[k]' = centre z[k] + (num[k] x - den[k] y + z[k + 1])

    Its state is a fixed combination of the usual one, so it is the same filter even while its
    coefficients move. But they keep their digits where the poles crowd round the centre.
    """
    if len(den) == 1:
        return times(num[0], x)
    meaning = f"delta form about z = {centre}"
    z = Sum.members(step, "z", meaning, len(den) - 1, slow)
    y = step.let("y", times(num[0], x) + z[0].value)
    for k, variable in enumerate(z, 1):
        change = minus(times(num[k], x), times(den[k], y))
        change = change + (z[k].value if k < len(z) else 0.0)
        if centre == 1:
            variable.add(change)
        else:
            variable.set(minus(change, variable.value))
    return y


class Ring:
    """A ring buffer of the latest values of a signal."""

    def __init__(self, step: Function, name: str, length: int) -> None:
        self.step, self.length = step, length
        self.index = _index_type(length)
        header, name = step.header, name + step.label
        self.values = header.member(header.real, name, "a ring buffer, from newer to older", length)
        self.newest = header.member(self.index, f"{name}_newest", "where it starts")

    def push(self, value: Any) -> None:
        self.step.do(f"if (--{self.newest} < 0) {self.newest} = {self.length - 1};")
        self.step.do(f"{self.values}[{self.newest}] = $;", value)

    def past(self, age: int | str) -> Tracer:
        place = f"({self.newest} + {age}) % {self.length}" if age else self.newest
        return self.step.read(f"{self.values}[{place}]")

    def weighted(self, weights: Floats) -> Any:
        """The sum of weights[age] times the value of that age."""
        step, header = self.step, self.step.header
        ages = np.flatnonzero(weights)
        if len(ages) <= max(_FEW_TAPS, min(self.length // _SPARSE, _MANY_TAPS)):
            return dot(weights[ages].tolist(), map(self.past, ages.tolist()))
        table = header.table("taps", [weights.tolist()])
        total = Sum(step, step.local("sum"), header.single and are_many(weights))
        declaration = (
            f"{header.name}_sum @ = {{0, 0}};" if total.compensated else f"{header.real} @ = 0;"
        )
        step.do(declaration.replace("@", total.place))
        step.do(f"for ({self.index} k = 0, at = {self.newest}; k < {self.length}; ++k) {{")
        total.add(step.read(f"{table}[k] * {self.values}[at]"), "    ")
        step.do(f"    if (++at == {self.length}) at = 0;")
        step.do("}")
        return total.value


def are_many(taps: Floats) -> bool:
    return bool(np.count_nonzero(taps) > _MANY_TAPS)


def _index_type(length: int) -> str:
    """Twice the length must fit, and an int may have 16 bits."""
    return "int" if length < 2**14 else "long"


def difference_equation(step: Function, x: Any, b: Floats, a: Floats) -> Any:
    """Direct form I with constant coefficients, for FIR taps, delays and combs. a[0] is 1.

    y[n] = b[0] x[n] + b[1] x[n - 1] + ... - a[1] y[n - 1] - a[2] y[n - 2] - ...
    """
    b, a = (np.trim_zeros(p.astype(step.header.dtype).astype(float), "b") for p in (b, a))
    if len(b) > 1:
        inputs = Ring(step, "inputs", len(b))
        inputs.push(x)
        y = inputs.weighted(b)
    else:
        y = times(float(b.sum()), x)
    if len(a) > 1:
        outputs = Ring(step, "outputs", len(a) - 1)
        y = step.let("y", minus(y, outputs.weighted(a[1:])))
        outputs.push(y)
    return y


def direct_form_1(step: Function, x: Any, b: Sequence[Any], a: Sequence[Any]) -> Any:
    """The equation of `difference_equation`, with coefficients that may change at every sample."""
    inputs, outputs = (Ring(step, name, len(a) - k) for k, name in enumerate(["inputs", "outputs"]))
    inputs.push(x)
    forward = dot(b, map(inputs.past, range(len(b))))
    y = step.let("y", minus(forward, dot(a[1:], map(outputs.past, range(len(a) - 1)))))
    outputs.push(y)
    return y


def moving_average(step: Function, x: Any, length: int) -> Any:
    """The mean of the last `length` samples, from sums that hold no other sample.

    A running sum, which subtracts the sample that leaves, would keep that sample's rounding error.
    So time is cut into blocks of length // 2 samples, and the window is three sums:

        y = (tail of the block before last + last block + head of this block) / length

    The buffer has two halves. While one takes the samples of this block, the other turns those of
    the last block into its tails, one a step and from the end. So every step costs the same.
    """
    if length == 1:
        return x
    header, label, half = step.header, step.label, length // 2
    head = Sum.member(step, "head", "the sum of this block so far")
    tail = Sum.member(step, "tail", "the sum of the last block, from its end")
    last = header.member(header.real, f"last_block{label}", "the sum of all of it")
    slots = header.member(header.real, f"slots{label}", "samples, which turn into tails", 2 * half)
    place = header.member(_index_type(length), f"place{label}", "this sample's slot")
    slot, mirrored = f"{slots}[{place}]", f"{slots}[{2 * half - 1} - {place}]"
    head.add(x)
    y = step.let("y", (step.read(slot) + step.read(last) + head.value) / length)
    step.do(f"{slot} = $;", x)
    # A window of odd length reaches one sample further back, so a tail includes its own slot.
    if length % 2:
        tail.add(step.read(mirrored))
        step.do(f"{mirrored} = $;", tail.value)
    else:
        sample = step.let("sample", step.read(mirrored))
        step.do(f"{mirrored} = $;", tail.value)
        tail.add(sample)
    step.do(f"if (++{place} == {2 * half}) {place} = 0;")
    step.do(f"if ({place} == 0 || {place} == {half}) {{")
    step.do(f"    {last} = $;", head.value)
    head.set(0.0, "    ")
    tail.set(0.0, "    ")
    step.do("}")
    return y


def moving_delay(step: Function, x: Any, samples: Any, longest: int) -> Any:
    """A fractional delay by cubic Lagrange interpolation.

    The cubic goes through the two samples on either side or, below one sample, the newest four.
    A delay that only rounding keeps from a whole number of samples is taken as that number.
    """
    moves = isinstance(samples, Tracer)
    samples = step.let("samples", np.clip(samples, 0, longest))
    whole = step.let("whole", step.record("floor", samples + 0.5) if moves else round(samples))
    slack = 1.5 * 2.0**-23 * samples if moves and step.header.single else 1e-9
    age = step.let("age", choose(abs(samples - whole) <= slack, whole, samples))
    if not moves:
        first = max(int(age) - 1, 0)
        taps = np.concatenate([np.zeros(first), _lagrange(age - first)])
        return difference_equation(step, x, taps, np.ones(1))
    inputs, start = Ring(step, "inputs", longest + 4), step.local("first")
    inputs.push(x)
    step.do(f"const {inputs.index} {start} = $ < 1 ? 0 : ({inputs.index})$ - 1;", age, age)
    weights = _lagrange(step.let("d", age - step.read(f"({step.header.real}){start}")))
    weights = [step.let(f"w{k}", w) for k, w in enumerate(weights)]
    return dot(weights, (inputs.past(f"{start} + {k}" if k else start) for k in range(4)))


def _lagrange(d: Any) -> list[Any]:
    """The weights of the values at 0, 1, 2 and 3 in the cubic through them, at d."""
    return [
        math.prod(d - j for j in range(4) if j != k) / divisor
        for k, divisor in enumerate((-6, 2, -2, 6))
    ]
