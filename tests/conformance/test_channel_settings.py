"""Every setting of a channel reaches whatever takes a channel, or is refused there."""

import re
import warnings
from functools import cache

import pytest

import scmasvc_opt as svc
from tests.conformance.examples import CODES, example
from tests.conformance.trials import ANTENNA_LINKS, LINKS

SNR_DB = -2


def measured(code, channel, snr_db=SNR_DB, **settings):
    found = svc.evaluate(
        code, channel, snr_db=[snr_db], target_bler=None, max_samples=2048, **settings
    )
    return found.curves[0].points[0]


def value_of(loss, code):
    table = code.tensor()
    loss.adapt(table, 0.0)
    return float(loss(table))


USES = {
    "count": lambda code, link: measured(code, link, method="count", false_alarm=0.1).bler,
    "rare_event": lambda code, link: measured(code, link, 6, method="rare_event").bler,
    "bound": lambda code, link: svc.bound("union", code, link, SNR_DB),
    "union_bound": lambda code, link: value_of(svc.UnionBound(link, snr_db=SNR_DB), code),
    "cross_entropy": lambda code, link: value_of(svc.CrossEntropy(link, snr_db=SNR_DB), code),
}
LOSSES = ("union_bound", "cross_entropy")


@cache
def outcome(use, link, key=None):
    """The figure, or None where it is refused, and the warnings."""
    kind, usual, changes = LINKS[link]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", svc.CodebookWarning)
        try:
            channel = kind(**usual | ({key: changes[key]} if key else {}))
            figure = USES[use](example("antennas" if link in ANTENNA_LINKS else "table"), channel)
        except svc.InputError as error:
            assert "\n" not in str(error) and ";" in str(error)
            figure = None
    return figure, {str(each.message) for each in caught}


@pytest.mark.parametrize(
    ("link", "key", "use"),
    [
        pytest.param(link, key, use, marks=[pytest.mark.slow] * ("bound" not in use))
        for link, (_, _, changes) in LINKS.items()
        for key in changes
        for use in USES
        if key != "detector" or use == "count"  # it only tells a block from silence
    ],
)
def test_a_setting_of_a_channel_is_never_ignored(link, key, use):
    (usual, usual_warnings), (changed, said) = outcome(use, link), outcome(use, link, key)
    # A loss only steers training, so it may say that it has no term for a setting. No result may.
    is_named = any(re.search(f"(no term|not depend).*{key}", t) for t in said - usual_warnings)
    assert changed is None or changed != usual or (use in LOSSES and is_named)
    assert use != "count" or usual is not None


class WeakFades(svc.Rayleigh):
    def draw_powers(self, count, length, draws):
        return 1e-3 * super().draw_powers(count, length, draws)


class WeakWords(svc.Rayleigh):
    def arrive(self, words, noise_power, draws):
        return super().arrive(0.03 * words, noise_power, draws)


@pytest.mark.parametrize("method", ["auto", "count", "rare_event"])
@pytest.mark.parametrize("link", ["downlink", "uplink"])
@pytest.mark.parametrize("kind", [WeakFades, WeakWords])
@pytest.mark.parametrize(
    "code",
    [c if c in ("table", "users") else pytest.param(c, marks=pytest.mark.slow) for c in CODES],
)
def test_what_a_subclass_overrides_is_never_ignored(code, kind, link, method):
    """Both subclasses lose 30 dB, so that most blocks fail at 10 dB."""
    settings = {"snr_db": [10], "target_bler": None, "max_samples": 128, "method": method}
    count = example(code).transmit_antennas
    try:
        channel = kind(link=link, transmit_antennas=count)
        (curve,) = svc.evaluate(example(code), channel, **settings).curves
    except svc.InputError:
        assert link == "uplink" or method == "rare_event" or (kind is WeakFades and count > 1)
    else:
        assert curve.points[0].bler > 0.5 and curve.channel != "rayleigh"


@pytest.mark.parametrize("use", ["bound", "union_bound", "cross_entropy"])
@pytest.mark.parametrize("kind", [WeakFades, WeakWords])
def test_what_a_subclass_overrides_reaches_the_bounds_and_the_losses(kind, use):
    code = example("table")
    try:
        weak = USES[use](code, kind())
    except svc.InputError:
        assert use != "cross_entropy"  # it needs only a channel that can send
    else:
        assert weak > USES[use](code, svc.Rayleigh()) + 0.5
