"""The best way to send a code for one antenna from all the transmit antennas of a link."""

from collections.abc import Sequence

from scmasvc_opt.channels.link import Link, subcarriers_of
from scmasvc_opt.codes.codebook import Codebook, TableCode
from scmasvc_opt.codes.transmit_diversity import with_alamouti, with_cyclic_delay
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.losses import UnionBound
from scmasvc_opt.losses.pairs import Pairs

_MOST_PAIRS = 2**14  # the most pairs of words by which a code is ranked
# The evenly spaced delays that are tried. More search a wide band more finely, and take longer.
_MOST_DELAYS = 32
_SUBCARRIERS_PER_CYCLE = 6  # without a link; the best delay on one resource block of `tdl`


def transmit_antennas_of(links: Sequence[Link]) -> int:
    """Return the number of transmit antennas that all `links` share, or refuse them."""
    counts = sorted({link.propagation.transmit_antennas for link in links})
    if len(counts) > 1:
        raise InputError(
            f"the channels have {counts[0]} and {counts[-1]} transmit antennas, and one code is "
            "learned for all of them; give them the same transmit_antennas"
        )
    return counts[0]


def strongest_first(codes: Sequence[Codebook], links: Sequence[Link]) -> list[Codebook]:
    """Sort codes of one size by the union bound. Where `links` have none, keep their order."""
    antennas = transmit_antennas_of(links)
    if len(codes) < 2 or antennas == 1 or any(link.surrogate.pairs is None for link in links):
        return list(codes)
    size, bound, ranked = codes[0].size, UnionBound(links), list(codes)
    pairs = Pairs(anchors=max(1, min(size, _MOST_PAIRS // size)))
    for _ in range(2):  # the second time at the SNR that the leader needs
        bound.retune(ranked[0].tensor(), 0.0, pairs)
        ranked.sort(key=lambda code: round(float(bound(code.tensor(), pairs)), 6))
    return ranked


def with_best_delay(code: Codebook, links: Sequence[Link]) -> Codebook:
    """Return `code` with the cyclic delay that has the least union bound on `links`."""
    subcarriers = subcarriers_of(links) or code.fixed_subcarriers or code.length
    usual = max(1, subcarriers // _SUBCARRIERS_PER_CYCLE)
    delays = dict.fromkeys([usual, *range(1, subcarriers, -(-subcarriers // _MOST_DELAYS))])
    antennas = max(2, transmit_antennas_of(links))
    codes = [with_cyclic_delay(code, antennas, cycles, subcarriers) for cycles in delays]
    return strongest_first(codes, links)[0]


def on_all_antennas(code: Codebook, links: Sequence[Link]) -> Codebook:
    """Return `code` as a start for `links`. A table for too few antennas gets its best delay."""
    has_too_few = code.transmit_antennas == 1 < transmit_antennas_of(links)
    return with_best_delay(code, links) if has_too_few and isinstance(code, TableCode) else code


def with_transmit_diversity(codes: Sequence[Codebook], links: Sequence[Link]) -> list[Codebook]:
    """Return the best form of each code on all antennas, strongest first, then those on one."""
    antennas = transmit_antennas_of(links)
    if antennas == 1:
        return list(codes)
    single = [code for code in codes if code.transmit_antennas == 1 and not code.is_long]
    several = [code for code in codes if code.transmit_antennas == antennas]
    for code in single:
        forms = [with_alamouti(code, antennas)] if code.length % 2 == 0 else []
        several += strongest_first([*forms, with_best_delay(code, links)], links)[:1]
    return [*strongest_first(several, links), *single]
