"""How `train` finds a table: by its factors, as free entries, or on a PSK alphabet."""

from functools import partial

from scmasvc_opt.codes.alphabets import nearest_indices, psk_points
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.tables.characters import Annealing
from scmasvc_opt.families.tables.model import plain_table, table_model
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.limits import MAX_TRAINING_BITS
from scmasvc_opt.training.descent import Optimizer
from scmasvc_opt.training.measuring import admits
from scmasvc_opt.training.objectives import as_union_bound
from scmasvc_opt.training.restarts import StepCount, descents
from scmasvc_opt.training.safeguards import (
    better_baseline,
    limits_not_met,
    no_worse_than_start,
    snr_of,
)
from scmasvc_opt.training.search import Listener
from scmasvc_opt.training.train import Learn, Training


def _require_alphabet(training: Training) -> None:
    limits = training.goal.limits
    if limits.on_psk and training.optimizer != Optimizer():
        warn(f"alphabet={limits.alphabet} is searched by annealing, so the optimizer is not used")
    if (
        limits.alphabet
        and training.keep_structure
        and (limits.on_psk or not training.model.sends_its_spreading)
    ):
        raise InputError(
            f"alphabet={limits.alphabet} gives a table, and keeps no factors; "
            "leave out the settings of the structure, or the alphabet"
        )
    decoder = training.goal.decoder
    if decoder and limits.on_psk and not admits(training.goal, Codebook(training.start.codewords)):
        raise InputError(
            f"alphabet={limits.alphabet} gives a plain table, which {decoder.name} cannot "
            "decode; leave out the alphabet, or use decoder=ml"
        )
    if limits.on_psk and not (
        as_union_bound(training.objective) and isinstance(training.start.bits, int)
    ):
        raise InputError(
            f"alphabet={limits.alphabet} needs whole bits and the union bound of ML; "
            "leave out the loss and the decoder, or the alphabet"
        )


def _keeps_factors(training: Training) -> bool:
    """Return whether the user, or a decoder that works on the factors, rules out a free table."""
    decoder, asked = training.goal.decoder, training.keep_structure or training.goal.limits.theorems
    return asked or (decoder is not None and decoder.has_first_stage)


def _annealed(training: Training, journal: Journal, listener: Listener) -> Codebook:
    start, alphabet = training.start, str(training.goal.limits.alphabet)
    bound, steps = as_union_bound(training.objective), training.steps * training.restarts
    assert bound is not None
    search = Annealing(int(start.bits), start.length, training.goal, bound, steps)
    codes = [each.codebook for each in search.run(journal, listener)]
    rounded = psk_points(alphabet)[nearest_indices(start.codewords, alphabet)]
    return min([*codes, Codebook.from_table(rounded)], key=training.loss.score_code)


def _descended(training: Training, journal: Journal, count: StepCount) -> Codebook:
    """Train the factors, or a free table if they miss the limits, and return the best code."""
    limits, model, best = training.goal.limits, training.model, None
    is_fixed = _keeps_factors(training) or model.sends_its_spreading
    if is_fixed or limits.allow_sums:
        best = descents(training, model, journal.section("factors"), count)
    if best is None and not is_fixed:
        if not limits.alphabet:
            warn(f"this geometry cannot meet {limits}, so the table is free")
        best = descents(training, table_model(training.start), journal.section("table"), count)
    if best is None:
        has_sums = is_fixed and not model.sends_its_spreading
        raise limits_not_met(training, ", or use sparsity=1" if has_sums else "")
    return best


def _from_baseline(
    training: Training, baseline: Codebook, journal: Journal, count: StepCount
) -> Codebook:
    """Return a free table that was trained from `baseline`, or else the baseline's own words."""
    is_fixed = training.model.sends_its_spreading or training.goal.limits.on_psk
    if not is_fixed and baseline.size <= 2**MAX_TRAINING_BITS:
        free = descents(training, table_model(baseline), journal.section("rival"), count)
        to_beat = snr_of(training, baseline, baseline.name, journal)
        if free is not None and snr_of(training, free, "freed", journal) < to_beat:
            warn(f"this geometry does not reach {baseline.name}, so the table is free")
            return free
    warn(f"training found nothing better than {baseline.name}, which was kept")
    return plain_table(baseline)


def train_table(training: Training, journal: Journal, listener: Listener) -> Codebook:
    """Return the best table that was seen. It is no worse than the start or a baseline."""
    count = StepCount(listener)
    if training.goal.limits.on_psk:
        code = _annealed(training, journal, listener)
    else:
        code = _descended(training, journal, count)
    code = no_worse_than_start(training, code, journal)
    baseline = better_baseline(training, code, journal, _keeps_factors(training))
    return _from_baseline(training, baseline, journal, count) if baseline else code


def table_search(training: Training) -> Learn:
    """Refuse an alphabet that the settings contradict, and return `train_table` bound to them."""
    _require_alphabet(training)
    return partial(train_table, training)
