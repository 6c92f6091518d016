"""`value()`, all checks included, against other ways to get premiums and reserves in Python."""

from functools import partial

import pytest

import valuation
from benchmarks import peers
from benchmarks.ratios import Work


@pytest.mark.parametrize(
    ("peer", "lives"),
    [
        ("heavylight", 2),
        ("commutation", 2),
        ("lifeActuary", 2),
        ("heavylight", 1),
        ("commutation", 1),
        ("pyliferisk", 1),
    ],
)
def test_value_against_peer(ratios, basis, endowments, peer, lives):
    frame = endowments(lives)
    ours = Work(partial(valuation.value, frame, basis), frame.height)
    theirs = peers.checked(peer, frame, ours.call())
    measure = f"value() against {peer}, {'one life' if lives == 1 else 'two lives'}"
    ratios.speedup(measure, ours, theirs)
