"""Memory and time at large sizes. Needs Linux, 8 GB of memory and 4 GB of temporary disk.

Private memory is the process's anonymous pages, sampled every millisecond. Pages of a mapped file
do not count: the system can drop them at any time.
"""

import argparse
import ctypes
import os
import re
import signal as signals
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tustin
from cases import noise
from scipy import signal
from timing import Call, error, race

SOS = signal.butter(8, 0.2, output="sos")
SLOW = signal.butter(4, 2e-4, "high", output="sos")
HEAD = 100_000  # samples of each result that are checked against SciPy


def private_bytes() -> int:
    return 1024 * int(re.findall(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def measured(call: Call) -> tuple[Any, float, int]:
    """The result, the seconds, and the most private bytes that the call added."""
    ctypes.CDLL(None).malloc_trim(0)  # or memory freed earlier would be used again unseen
    readings, done = [private_bytes()], threading.Event()

    def watch() -> None:
        while not done.wait(1e-3):
            readings.append(private_bytes())

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    try:
        result = call()
        seconds = time.perf_counter() - start
    finally:
        done.set()
        watcher.join()
    return result, seconds, max(*readings, private_bytes()) - readings[0]


def report(name: str, call: Call, expected: Any, result_bytes: int = 0) -> None:
    result, seconds, added = measured(call)
    extra = added - result_bytes
    checked = min(HEAD, len(expected))
    deviation = error(result[:checked], expected[:checked])
    print(f"{name:44}{max(extra, 0) / 1e6:7.1f} MB{seconds:7.2f} s   error {deviation:.0e}")


def in_memory(length: int) -> None:
    print(f"{length:,} samples: private memory beyond the input and the result")
    x, out, taps = noise(length), np.ones(length), signal.firwin(2000, 0.2)
    counts, head = (1000 * x).astype(np.int16), x[: 2 * HEAD].copy()
    for name, function, arguments in (
        ("sosfilt", "sosfilt", (SOS, x)),
        ("sosfilt of int16", "sosfilt", (SOS, counts)),
        ("sosfilt, slow poles", "sosfilt", (SLOW, x)),
        ("lfilter, 2,000 taps", "lfilter", (taps, [1], x)),
        ("sosfiltfilt", "sosfiltfilt", (SOS, x)),
    ):
        expected = getattr(signal, function)(*arguments[:-1], arguments[-1][: 2 * HEAD] * 1.0)
        report(
            f"{name}, with out", partial(getattr(tustin, function), *arguments, out=out), expected
        )
    report("sosfiltfilt", partial(tustin.sosfiltfilt, SOS, x), expected, x.nbytes)
    report("sosfilt, in place", partial(tustin.sosfilt, SOS, x, out=x), signal.sosfilt(SOS, head))


def changing_the_rate(length: int) -> None:
    print(f"{length:,} samples at another rate")
    x, taps = noise(length), signal.firwin(201, 0.1)
    counts = (1000 * x).astype(np.int16).reshape(-1, 8)
    for name, function, arguments, options in (
        ("upfirdn by 1/10", "upfirdn", {"h": taps, "down": 10}, {"mode": "reflect"}),
        ("resample_poly by 160/441", "resample_poly", {"up": 160, "down": 441}, {}),
        ("FIR decimate by 1,000", "decimate", {"q": 1000}, {"ftype": "fir"}),
        ("IIR decimate, causal", "decimate", {"q": 10}, {"zero_phase": False}),
        ("IIR decimate, zero phase", "decimate", {"q": 10}, {}),
    ):
        for kind, samples in (("", x), (", 8 x int16", counts)):
            given = {**arguments, **options, "axis": 0}
            call = partial(getattr(tustin, function), x=samples, **given)
            start = getattr(signal, function)(x=samples[: 10 * HEAD] * 1.0, **given)
            report(name + kind, call, start[: len(start) // 2], call().nbytes)


def growth() -> None:
    x, out = noise(10**8), np.ones(10**8)
    sizes = (10**7, 10**8)
    times = race({str(n): partial(tustin.sosfilt, SOS, x[:n], out=out[:n]) for n in sizes}, 0, 5)
    print(f"10^8 samples take {times[str(10**8)] / times[str(10**7)]:.1f} times as long as 10^7")


def on_disk(directory: str) -> None:
    print("a file of 2 GB")
    source, target = (np.memmap(Path(directory, n), float, "w+", shape=250_000_000) for n in "xy")
    source.reshape(-1, 10**6)[:] = noise(10**6)
    for zero_phase, function in ((False, signal.sosfilt), (True, signal.sosfiltfilt)):
        call = partial(tustin.filter_into, SOS, source, target, zero_phase=zero_phase)
        report(f"filter_into, {zero_phase=}", call, function(SOS, source[: 2 * HEAD]))


def interruption() -> None:
    x, taps = noise(5 * 10**7), signal.firwin(8000, 0.2)
    threading.Timer(1, os.kill, (os.getpid(), signals.SIGINT)).start()
    start = time.perf_counter()
    try:
        tustin.lfilter(taps, [1], x, exact=True)
    except KeyboardInterrupt:
        print(f"Ctrl-C stops a long call in {time.perf_counter() - start - 1:.2f} s")


def long_axis() -> None:
    length = 2**31 + 1000
    y = tustin.lfilter([1.0], [1, -1], np.broadcast_to(1.0, length), out=np.empty(length))
    print(f"an integrator counts {length:,} ones to {y[-1]:,.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long-axis", action="store_true", help="2^31 samples too, in 18 GB")
    options = parser.parse_args()
    signals.signal(signals.SIGINT, signals.default_int_handler)
    in_memory(10**7)
    in_memory(10**8)
    changing_the_rate(10**7)
    changing_the_rate(10**8)
    growth()
    interruption()
    with tempfile.TemporaryDirectory() as scratch:
        on_disk(scratch)
    if options.long_axis:
        long_axis()
