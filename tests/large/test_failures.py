"""A read or a write that fails part-way says which samples of the target are finished."""

import errno
import os
import re

import numpy as np
import pytest
from doubles import Chunked, Failing
from scipy import signal
from support import assert_close, assert_same_bits, noise, run, run_both_ways
from tustin import filter_into

SOS = signal.butter(4, 0.01, output="sos")

pytestmark = pytest.mark.usefixtures("small_blocks")


def test_a_failed_read_says_how_far_it_got():
    x, y = noise(100_000), np.zeros(100_000)
    with pytest.raises(RuntimeError, match=r"checksum; .* 60000 of 100000 samples.*0 to 59999"):
        filter_into(SOS, Failing(x, 2, RuntimeError("checksum")), y)
    assert_close(y[:60_000], signal.sosfilt(SOS, x)[:60_000])


def named_in(report, shape):
    """Marks the samples that a report calls finished."""
    named = np.zeros(shape, bool)
    for index in re.findall(r"all of target(\[.*?\])", report):
        named[eval(f"np.s_{index}")] = True
    for index, first, last in re.findall(r"target(\[[^a-z]*\])?, (\d+) to (\d+) on axis", report):
        named[eval(f"np.s_{index or [...]}")][..., int(first) : int(last) + 1] = True
    return named


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize(("writes", "every"), [(0, 1), (1, 1), (2, 3), (5, 1), (9, 3)])
def test_a_failure_among_groups_of_channels_names_just_what_is_finished(writes, every, zero_phase):
    x, y = noise((2, 12, 60_000)), np.full((2, 12, 60_000 // every), np.nan)
    source, target = Chunked(x, (1, 1, 30_000)), Failing(y, writes, RuntimeError("lost"))
    with pytest.raises(RuntimeError, match="lost") as caught:
        filter_into(SOS, source, target, zero_phase=zero_phase, every=every)
    named = named_in(str(caught.value), y.shape)
    assert_same_bits(named, ~np.isnan(y))
    assert named.sum() == 4 * 30_000 * writes // every
    expected = (run_both_ways if zero_phase else run)(signal, SOS, x)[..., ::every]
    assert_close(y[named], expected[named], 1e-11)


@pytest.mark.parametrize(("zero_phase", "reads"), [(False, 3), (True, 8)])
@pytest.mark.parametrize("every", [7, 45_000])
def test_a_failed_read_counts_samples_of_a_downsampled_target(every, zero_phase, reads):
    x = noise(140_000)
    expected = (run_both_ways if zero_phase else run)(signal, SOS, x)[::every]
    y = np.full(expected.shape, np.nan)
    source = Failing(x, reads, OSError("unplugged"))
    with pytest.raises(OSError, match=f"unplugged.* of {len(y)} samples") as caught:
        filter_into(SOS, source, y, zero_phase=zero_phase, every=every)
    named = named_in(str(caught.value), y.shape)
    assert 0 < named.sum() < len(y)
    assert_same_bits(named, ~np.isnan(y))
    assert_close(y[named], expected[named], 1e-11)


def test_a_full_disk_says_how_far_it_got_and_spares_the_source():
    x, y = noise(100_000), np.zeros(100_000)
    full = OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(OSError, match=r"No space.*60000 to 99999") as caught:
        filter_into(SOS, x, Failing(y, 2, full), zero_phase=True)
    assert caught.value.errno == errno.ENOSPC
    assert_close(y[60_000:], signal.sosfiltfilt(SOS, x)[60_000:], 1e-11)
    assert_same_bits(x, noise(100_000))


def test_a_memory_map_that_the_disk_cannot_hold_is_refused_before_it_is_touched(
    tmp_path, monkeypatch
):
    asked = []

    def full(descriptor, start, size):
        asked.append((start, size))
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    target = np.memmap(tmp_path / "y", float, "w+", offset=64, shape=1000)
    with pytest.raises(OSError, match=r"No space.* 0 of 900"):
        filter_into(SOS, noise(900), target[100:])
    assert asked == [(64 + 800, 7200)]
    assert not target.any()
