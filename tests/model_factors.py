"""Factors for models, each beside the same factor as (num, den)."""

import tustin
from tustin import lowpass1, lowpass2, notch, s

FACTORS = [
    (lambda w: lowpass1(w), lambda w: ([w], [1, w])),
    (lambda w: notch(w, 0.3, 0.1), lambda w: ([1, 0.06 * w, w * w], [1, 0.6 * w, w * w])),
    (lambda w: 1 - lowpass2(w, 0.5), lambda w: ([1, w, 0], [1, w, w * w])),
    (lambda w: (s + 2 * w) / (s + w), lambda w: ([1, 2 * w], [1, w])),
    (lambda w: w**2 / (s**2 + w * s + w**2), lambda w: ([w * w], [1, w, w * w])),
    (lambda w: s * lowpass2(w, 1) / w, lambda w: ([w, 0], [1, 2 * w, w * w])),
    (lambda w: 1 / tustin.lead_lag(w, 300), lambda w: ([1 / 300, 1], [1 / w, 1])),
    (lambda w: (w / s).feedback(2), lambda w: ([w], [1, 2 * w])),
    (lambda w: tustin.tf([w], [1, w]) ** 2, lambda w: ([w * w], [1, 2 * w, w * w])),
    (lambda w: -w / 100 * tustin.highpass1(50), lambda w: ([-w / 100, 0], [1, 50])),
    (lambda w: tustin.pid(1, w) + lowpass1(w), lambda w: ([1, 3 * w, w * w], [1, w, 0])),
    (
        lambda w: tustin.zpk([-90], [-70 + 50j, -70 - 50j], 40),
        lambda w: ([40, 3600], [1, 140, 7400]),
    ),
]
