"""The former members of a channel, on top of links, until every consumer has moved."""
# mypy: ignore-errors
# ruff: noqa

from importlib import import_module
from typing import Any

from scmasvc_opt.channels.pairs import ExactPairs as ExactPairs


def _of(module):
    return import_module(f"scmasvc_opt.channels{module}")


def _link(channel):
    return _of("").as_link(getattr(channel, "_whole", channel))


def exact_pairs(channel):
    return _link(channel).exact_pairs


def has_overlaps(channel):
    return _link(channel).pairs is not None


def has_rare_events(channel):
    return has_overlaps(channel) and _link(channel).pairs.can_draw


def has_deep_fades(channel):
    return _of(".link").has_deep_fades(_link(channel))


def by_distance(channel):
    link = _link(channel)
    return isinstance(link.knowledge(1.0), _of(".knowledge").KnownGains)


def is_noncoherent(channel):
    return _of(".link").is_noncoherent(_link(channel))


def is_uplink(channel):
    return _link(channel).propagation.is_uplink


def is_hopping(channels):
    return any(_link(each).propagation.hopping for each in channels if each)


def subcarriers_of(channels):
    return _of(".link").subcarriers_of([_link(each) for each in channels if each])


def fades_by_resource(channel):
    return bool(_link(channel).pairs and _link(channel).pairs.is_per_resource)


def _stand_in(link):
    rough = link.surrogate
    if not isinstance(rough.propagation, _of(".correlated").CorrelatedFading):
        return rough

    class Both(_of(".correlated").CorrelatedFading):
        def __init__(self):
            vars(self).update(_whole=rough)

        def __getattribute__(self, name):
            if name.startswith("__"):
                return object.__getattribute__(self, name)
            if name == "_whole":
                return rough
            return getattr(rough.propagation if name in ("root", "antennas") else rough, name)

    return Both()


_MEMBERS = {
    "assumed": lambda s: lambda n0: s.knowledge(n0).built_in,
    "offers": lambda s: (
        lambda m: s.propagation.has_likelihood if m == "log_likelihood" else s.pairs
    ),
    "require": lambda s: lambda m, purpose: _of(".link").require_likelihood(s, purpose),
    "stand_in": lambda s: lambda: _stand_in(s),
    "undistorted": lambda s: lambda: _of(".amplifier").without_amplifier(s),
    "power_amplifier": lambda s: _of(".amplifier").amplifier_of(s),
    "backoff_db": lambda s: lambda code: _of(".amplifier").backoff_of(s, code),
    "caveat": lambda s: lambda bler: _of(".measured").too_few_draws(s, bler),
    "receive_antennas": lambda s: s.propagation.antennas,
    "gives_gains": lambda s: s.csi.has_gains and not s.propagation.is_uplink,
    "is_impaired": lambda s: not s.is_matched,
    "takes_tilt": lambda s: s.propagation.takes_tilt,
    "sample_size": lambda s: s.propagation.sample_size,
    "covariance": lambda s: s.propagation.covariance,
    "log_overlap": lambda s: s.pairs.log_overlap,
    "block_length": lambda s: s.pairs.block_length,
    "log_chernoff": lambda s: s.pairs.log_chernoff,
    "draw_tilted_powers": lambda s: s.pairs.draw_tilted_powers,
    "digest": lambda s: s.source.digest,
}


class _FormerLink:
    def __getattr__(self, name):
        if name not in _MEMBERS:
            raise AttributeError(f"a link has no {name}")
        return _MEMBERS[name](self)


class _FormerChannel:
    def __getattr__(self, name):
        if name.startswith("_") or name in ("digest", "source"):
            raise AttributeError(name)
        return getattr(_link(self), name)


FormerLink: Any = _FormerLink
FormerChannel: Any = _FormerChannel
