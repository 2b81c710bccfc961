"""Step and impulse responses in 400-digit arithmetic, by partial fractions."""

import mpmath
import numpy as np


def _residues(zeros, poles, gain):
    for i, pole in enumerate(poles):
        above = mpmath.fprod(pole - zero for zero in zeros)
        below = mpmath.fprod(pole - other for j, other in enumerate(poles) if j != i)
        yield gain * above / below, pole


def _modes(zeros, poles, gain, method):
    """Pairs (weight, z) such that the step response at sample k is the sum of weight * z^k."""
    tiny = mpmath.mpf(10) ** -25
    if method == "zoh":
        return [(r, mpmath.exp(p)) for r, p in _residues(zeros, [*poles, 0], gain)]
    if method == "foh":
        ramp = _residues(zeros, [*poles, 0, -tiny], gain)
        return [(r * mpmath.expm1(p), mpmath.exp(p)) for r, p in ramp]
    if method == "impulse":
        terms = [(r / -mpmath.expm1(p), mpmath.exp(p)) for r, p in _residues(zeros, poles, gain)]
        return [(sum(r for r, _ in terms), 1), *((-r * z, z) for r, z in terms)]

    excess = len(poles) - len(zeros)
    image = mpmath.exp if method == "matched" else lambda root: (2 + root) / (2 - root)
    z_zeros = [*map(image, zeros), *[-1] * (excess - (method == "matched"))]
    z_poles = [*map(image, poles)]
    # Both methods keep the gain as the frequency goes to zero.
    x = tiny**3
    gain *= mpmath.fprod(x - z for z in zeros) / mpmath.fprod(x - p for p in poles)
    gain *= mpmath.fprod(1 + x - p for p in z_poles) / mpmath.fprod(1 + x - z for z in z_zeros)
    return list(_residues(z_zeros, [*z_poles, 1], gain))


def step_response(zeros, poles, gain, dt, method, samples):
    """At the given samples. Repeated poles are separated by 1e-25 of their size."""
    with mpmath.workdps(400):
        dt = mpmath.mpf(dt)
        poles = [mpmath.mpc(p) * dt * (1 + k * mpmath.mpf(10) ** -25) for k, p in enumerate(poles)]
        zeros = [mpmath.mpc(z) * dt for z in zeros]
        modes = _modes(zeros, poles, gain * dt ** (len(poles) - len(zeros)), method)
        return np.array([float(sum(r * z ** int(k) for r, z in modes).real) for k in samples])


def impulse_response(zeros, poles, gain, times):
    """Of a continuous system, for t >= 0. Poles are separated by 1e-25, also at s = 0."""
    with mpmath.workdps(400):
        poles = [mpmath.mpc(p) + k * mpmath.mpf(10) ** -25 for k, p in enumerate(poles)]
        modes = list(_residues([mpmath.mpc(z) for z in zeros], poles, gain))
        return np.array([float(sum(r * mpmath.exp(p * t) for r, p in modes).real) for t in times])
