"""A discrete system as stages."""

from itertools import zip_longest
from typing import Any

import numpy as np

from tustin import _chain, _stages
from tustin._systems.factors import LONG, Average, Product
from tustin._systems.ratio import Ratio
from tustin._systems.realisation import causal_lag, pair


def run_once(system: Any, *arguments: Any) -> Any:
    return _chain.run_stages(stages(system._ratio), *arguments)


def stages(system: Ratio) -> list[_stages.Stage]:
    """A delay, moving averages, long polynomials and then sections, each only where needed."""
    lag = causal_lag(system, "filter with")
    averages = [factor for factor in system.num.factors if isinstance(factor, Average)]
    num, long_num = system.num.without(Product(tuple(averages))).split()
    den, long_den = system.den.split()
    short = Ratio(system.scale, num, den, system.dt, 0)

    direct: list[_stages.Stage] = [_stages.MovingAverage(factor.length) for factor in averages]
    for above, below in zip_longest(long_num, long_den):
        b = np.array(above.coefficients if above else [1.0])
        a = np.array(below.coefficients if below else [1.0])
        direct.append(_stages.Polynomial(b / a[0], a / a[0]))

    if den.factors or not (direct or lag or num.degree > 2):
        spare = lag if system.delay == 0 and lag <= LONG else max(den.degree - num.degree, 0)
        inside = min(lag, spare)
        direct.append(_stages.Sections(pair(short, inside)))
        lag -= inside
    elif num.factors or short.scale != 1:
        # Taps forget a NaN, where a section would keep it for ever.
        direct.append(_stages.Polynomial(short.numerator(), np.ones(1)))
    return [_stages.Delay(lag), *direct] if lag else direct
