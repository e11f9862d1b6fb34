"""The family of classic multi-antenna codes: their names, suffixes and baselines."""

from collections.abc import Sequence

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.transmit_diversity import with_alamouti
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.space_time.constructions import golden
from scmasvc_opt.families.tables.qam import QAM
from scmasvc_opt.files.named import Construction, Reader, Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.transmit_diversity import with_best_delay

_GOLDEN = Construction("golden", golden, "Belfiore, Rekaya and Viterbo, 2005", reconstructed=False)


def read_with_alamouti(source: str, read: Reader, wanted: Wanted, options: Options) -> Reading:
    """Return the code `source`, which `read` gives, under Alamouti's scheme."""
    reading, antennas = read(wanted, options), wanted.channel.propagation.transmit_antennas
    return Reading(with_alamouti(reading.codebook, max(2, antennas)), reading.notes)


def read_with_cyclic_delay(source: str, read: Reader, wanted: Wanted, options: Options) -> Reading:
    """Return the code `source`, which `read` gives, with its best delay on the wanted channel."""
    reading = read(wanted, options)
    code = with_best_delay(reading.codebook, [wanted.channel])
    return Reading(code, [*reading.notes, f"a delay of {code.metadata['cyclic_delay']}"])


def _baselines(like: Codebook, goal: Goal) -> Sequence[Codebook]:
    if like.transmit_antennas == 1 or goal.is_noncoherent:
        return []
    # Uneven QAM is no classic code, and under a target on information QAM is a baseline anyway.
    has_qam = like.bits % like.length == 0 and not goal.target.is_information
    constructions = [QAM, _GOLDEN] if has_qam else [_GOLDEN]
    return [code for each in constructions for code in each.if_possible(like.bits, like.length)]


FAMILY = Family(named={"golden": _GOLDEN.read}, baselines=_baselines)
