"""How pairs of a multi-user code's sums are confused on one resource, in either direction."""

from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.pairs import PairLaw
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.differences import LogFactor
from scmasvc_opt.metrics.factor_graph import outer_sum
from scmasvc_opt.metrics.pairs import energy


def resource_pairs(channel: Link) -> PairLaw:
    """Return the link's law of pairs, or refuse one that is no product over the resources."""
    if channel.pairs is None or not channel.pairs.is_per_resource:
        raise InputError(
            f"a multi-user code needs known gains that change with each resource, and "
            f"{channel.name} has none; use channel=awgn or channel=rayleigh"
        )
    return channel.pairs


def resource_bhattacharyya(channel: Link, noise_power: float) -> LogFactor:
    """Return the log Bhattacharyya coefficient on a resource, for all its users' differences."""
    law = resource_pairs(channel)
    if channel.propagation.is_uplink:
        return lambda gaps: -outer_sum([energy(gap) / (4 * noise_power) for gap in gaps]).log1p()
    return lambda gaps: law.log_overlap(
        outer_sum(gaps)[..., None], gaps[0].new_zeros(1), noise_power
    )
