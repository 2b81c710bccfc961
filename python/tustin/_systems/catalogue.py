"""The catalogue's rational continuous entries: common filters, controllers and plants.

Each is one formula. `entry` makes it the public function, which returns a `TransferFunction`, and
`formula`, `VaryingFilter` and `export` all read the same formula.
"""

import math
from fractions import Fraction

from tustin._systems.entries import ANY, NON_NEGATIVE, POSITIVE, Section, Terms, entry

_HALF = Fraction(1, 2)  # as an exponent, it stays exact for SymPy


@entry(wn=POSITIVE)
def lowpass1(wn: float) -> Section:
    """First-order low pass, wn / (s + wn).

    Parameters
    ----------
    wn : float
        The cut-off frequency in rad/s.

    See Also
    --------
    highpass1, lowpass2

    Examples
    --------
    >>> from tustin import lowpass1
    >>> lowpass1(10)
    tf([10.0], [1.0, 10.0])
    """
    return Section(wn, [0, 1], [1, 1])


@entry(wn=POSITIVE)
def highpass1(wn: float) -> Section:
    """First-order high pass, s / (s + wn).

    Parameters
    ----------
    wn : float
        The cut-off frequency in rad/s.

    See Also
    --------
    lowpass1, highpass2

    Examples
    --------
    >>> from tustin import highpass1
    >>> highpass1(10)
    tf([1.0, 0.0], [1.0, 10.0])
    """
    return Section(wn, [1, 0], [1, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE)
def lowpass2(wn: float, xi: float) -> Section:
    """Second-order low pass, wn^2 / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The natural frequency in rad/s.
    xi : float
        The damping ratio.

    See Also
    --------
    lowpass1, butterworth

    Examples
    --------
    >>> from tustin import lowpass2
    >>> lowpass2(10, 0.5)
    tf([100.0], [1.0, 10.0, 100.0])
    """
    return Section(wn, [0, 0, 1], [1, 2 * xi, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE)
def highpass2(wn: float, xi: float) -> Section:
    """Second-order high pass, s^2 / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The natural frequency in rad/s.
    xi : float
        The damping ratio.

    See Also
    --------
    highpass1, lowpass2

    Examples
    --------
    >>> from tustin import highpass2
    >>> highpass2(10, 0.5)
    tf([1.0, 0.0, 0.0], [1.0, 10.0, 100.0])
    """
    return Section(wn, [1, 0, 0], [1, 2 * xi, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE)
def bandpass2(wn: float, xi: float) -> Section:
    """Band pass with unit gain at its centre, 2 xi wn s / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The centre frequency in rad/s.
    xi : float
        The damping ratio. The band is 2 xi wn wide at -3 dB.

    See Also
    --------
    notch, peak

    Examples
    --------
    >>> from tustin import bandpass2
    >>> bandpass2(10, 0.25)
    tf([5.0, 0.0], [1.0, 5.0, 100.0])
    """
    return Section(wn, [0, 2 * xi, 0], [1, 2 * xi, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE, gc=NON_NEGATIVE)
def notch(wn: float, xi: float, gc: float) -> Section:
    """Notch, (s^2 + 2 gc xi wn s + wn^2) / (s^2 + 2 xi wn s + wn^2).

    Parameters
    ----------
    wn : float
        The centre frequency in rad/s.
    xi : float
        The damping ratio, which sets the width.
    gc : float
        The gain at `wn`: 0 for a full null, above 1 for a peak.

    See Also
    --------
    bandpass2, peak

    Examples
    --------
    >>> from tustin import notch
    >>> notch(10, 0.5, 0.1)
    tf([1.0, 1.0, 100.0], [1.0, 10.0, 100.0])
    """
    return Section(wn, [1, 2 * xi * gc, 1], [1, 2 * xi, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE, gain=POSITIVE)
def peak(wn: float, xi: float, gain: float) -> Section:
    """Peaking equaliser: a boost or a cut around `wn`, with unit gain elsewhere.

    With q = s / wn and A = sqrt(gain), it is (q^2 + 2 xi A q + 1) / (q^2 + 2 xi q / A + 1).

    Parameters
    ----------
    wn : float
        The centre frequency in rad/s.
    xi : float
        The damping ratio, which is 1 / (2 Q).
    gain : float
        The gain at `wn`. It is a positive ratio; `db` converts from decibels.

    See Also
    --------
    low_shelf, high_shelf, notch

    Examples
    --------
    >>> from tustin import peak
    >>> peak(10, 0.5, 4)
    tf([1.0, 20.0, 100.0], [1.0, 5.0, 100.0])
    """
    A = gain**_HALF
    return Section(wn, [1, 2 * xi * A, 1], [1, 2 * xi / A, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE, gain=POSITIVE)
def low_shelf(wn: float, xi: float, gain: float) -> Section:
    """Low shelf: `gain` below `wn`, and unit gain above.

    With q = s / wn and A = sqrt(gain), it is
    A (q^2 + 2 xi sqrt(A) q + A) / (A q^2 + 2 xi sqrt(A) q + 1).

    Parameters
    ----------
    wn : float
        The frequency in rad/s at which the gain is sqrt(gain).
    xi : float
        The damping ratio, which is 1 / (2 Q).
    gain : float
        The gain at zero frequency. It is a positive ratio; `db` converts from decibels.

    See Also
    --------
    high_shelf, peak

    Examples
    --------
    >>> from tustin import low_shelf
    >>> low_shelf(2, 0.5, 16)
    tf([1.0, 4.0, 16.0], [1.0, 1.0, 1.0])
    """
    A = gain**_HALF
    middle = 2 * xi * A**_HALF
    return Section(wn, [A, A * middle, gain], [A, middle, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE, gain=POSITIVE)
def high_shelf(wn: float, xi: float, gain: float) -> Section:
    """High shelf: unit gain below `wn`, and `gain` above.

    With q = s / wn and A = sqrt(gain), it is
    A (A q^2 + 2 xi sqrt(A) q + 1) / (q^2 + 2 xi sqrt(A) q + A).

    Parameters
    ----------
    wn : float
        The frequency in rad/s at which the gain is sqrt(gain).
    xi : float
        The damping ratio, which is 1 / (2 Q).
    gain : float
        The gain at high frequencies. It is a positive ratio; `db` converts from decibels.

    See Also
    --------
    low_shelf, peak

    Examples
    --------
    >>> from tustin import high_shelf
    >>> high_shelf(2, 0.5, 16)
    tf([16.0, 16.0, 16.0], [1.0, 4.0, 16.0])
    """
    A = gain**_HALF
    middle = 2 * xi * A**_HALF
    return Section(wn, [A, middle, 1], [1 / A, middle / A, 1])


@entry(wn=POSITIVE, xi=NON_NEGATIVE)
def allpass2(wn: float, xi: float) -> Section:
    """Second-order all-pass: unit gain at every frequency, and a lag of 180 degrees at `wn`.

    With q = s / wn, it is (q^2 - 2 xi q + 1) / (q^2 + 2 xi q + 1).

    Parameters
    ----------
    wn : float
        The centre frequency in rad/s.
    xi : float
        The damping ratio, which is 1 / (2 Q).

    See Also
    --------
    notch, thiran

    Examples
    --------
    >>> from tustin import allpass2
    >>> allpass2(10, 0.5)
    tf([1.0, -10.0, 100.0], [1.0, 10.0, 100.0])
    """
    return Section(wn, [1, -2 * xi, 1], [1, 2 * xi, 1])


@entry(m=POSITIVE, c=NON_NEGATIVE, k=NON_NEGATIVE, g=ANY)
def mass_spring_damper(m: float, c: float, k: float, g: float = 1) -> Section:
    """From force to position, g / (m s^2 + c s + k).

    Parameters
    ----------
    m, c, k : float
        Mass in kg, damping in N s/m and stiffness in N/m.
    g : float
        The gain on the force.

    See Also
    --------
    lowpass2

    Examples
    --------
    >>> from tustin import mass_spring_damper
    >>> mass_spring_damper(2, 1, 8)
    tf([0.5], [1.0, 0.5, 4.0])
    """
    return Section(1, [0, 0, 1], [m, c, k], g)  # the integrators hold velocity and position


@entry(k=ANY)
def integrator(k: float = 1) -> Section:
    """Integrator, k / s.

    Parameters
    ----------
    k : float
        The gain in 1/s.

    See Also
    --------
    derivative, pid

    Examples
    --------
    >>> from tustin import integrator
    >>> integrator(3)
    tf([3.0], [1.0, 0.0])
    """
    return Section(1, [0, 1], [1, 0], k)  # the gain acts first, so a change of it makes no bump


@entry(k=ANY, tf=NON_NEGATIVE)
def derivative(k: float = 1, tf: float = 0) -> Section:
    """Filtered derivative, k s / (tf s + 1).

    Parameters
    ----------
    k : float
        The gain in seconds.
    tf : float
        The time constant of the filter in seconds; 0 for an ideal derivative.

    See Also
    --------
    integrator, pid

    Examples
    --------
    >>> from tustin import derivative
    >>> derivative(1, tf=0.25)
    tf([4.0, 0.0], [1.0, 4.0])
    """
    return Section(1, [k, 0], [tf, 1])


@entry(kp=ANY, ki=ANY, kd=ANY, tf=NON_NEGATIVE)
def pid(kp: float, ki: float = 0, kd: float = 0, tf: float = 0) -> Terms:
    """Parallel PID controller, kp + ki / s + kd s / (tf s + 1).

    A term whose gain is zero adds no pole.

    Parameters
    ----------
    kp, ki, kd : float
        The proportional gain, the integral gain in 1/s and the derivative gain in seconds.
    tf : float
        The time constant of the derivative's filter in seconds; 0 for an ideal derivative.

    See Also
    --------
    PidController : The same law with limits and anti-windup.

    Examples
    --------
    >>> from tustin import pid
    >>> pid(3, ki=4)
    tf([3.0, 4.0], [1.0, 0.0])
    """
    return Terms(
        [Section(1, [kp], [1]), Section(1, [0, 1], [1, 0], ki), Section(1, [kd, 0], [tf, 1])]
    )


@entry(wz=POSITIVE, wp=POSITIVE)
def lead_lag(wz: float, wp: float) -> Section:
    """Lead (wz < wp) or lag with unit gain at zero frequency, (1 + s / wz) / (1 + s / wp).

    Parameters
    ----------
    wz, wp : float
        The frequencies of the zero and the pole in rad/s.

    See Also
    --------
    low_shelf, high_shelf

    Examples
    --------
    >>> from tustin import lead_lag
    >>> lead_lag(2, 8)
    tf([4.0, 8.0], [1.0, 8.0])
    """
    return Section(wp, [wp / wz, 1], [1, 1])


@entry(wn=POSITIVE)
def butterworth(order: int, wn: float) -> list[Section]:
    """Butterworth low pass, kept as first- and second-order sections.

    Parameters
    ----------
    order : int
        The number of poles.
    wn : float
        The -3 dB frequency in rad/s.

    See Also
    --------
    lowpass2

    Examples
    --------
    >>> from tustin import butterworth
    >>> print(butterworth(3, 10))
                1000
    ---------------------------
    (s + 10) (s^2 + 10 s + 100)
    """
    dampings = [math.sin(math.pi * (k + 0.5) / order) for k in reversed(range(order // 2))]
    pairs = [Section(wn, [0, 0, 1], [1, 2 * xi, 1]) for xi in dampings]
    return [Section(wn, [0, 1], [1, 1])] * (order % 2) + pairs
