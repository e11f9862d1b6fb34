"""The checks of a trained code against its start and the baselines, before it is returned."""

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import same_words
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.training.baselines import contenders, needs_more_snr
from scmasvc_opt.training.goal import with_goal
from scmasvc_opt.training.labelling import labelled
from scmasvc_opt.training.limits import described
from scmasvc_opt.training.measuring import is_slow_to_measure, required_snr
from scmasvc_opt.training.objectives import learned_for, warn_if_learned_for_another
from scmasvc_opt.training.train import Training


def limits_not_met(training: Training, cure: str = "") -> InputError:
    """Return the error for a training in which no code met the limits."""
    limits = training.goal.limits
    return InputError(f"no code of this structure was found within {limits}; raise the limit{cure}")


def no_worse_than_start(training: Training, code: Codebook, journal: Journal) -> Codebook:
    """Return `code`, or the start if that needs less SNR, which the loss only estimates."""
    goal, start = training.goal, described(training.model)
    readable = goal.decoder or all(each.propagation.has_likelihood for each in goal.channels)
    if same_words(code, start) or not (
        training.measured_by_snr and readable and goal.limits.hold(start)
    ):
        return code
    if not journal.once("worse than start", lambda _: needs_more_snr(code, start, goal)):
        return code
    warn("the trained code needs more SNR than its start, so the start was kept")
    return start


def snr_of(training: Training, code: Codebook, key: str, journal: Journal) -> float:
    """Return the SNR in dB that `code` needs, and note it in the journal under `key`."""
    goal = training.goal.for_baselines if code in training.baselines else training.goal
    precision = workload_of(training.start).baseline_precision
    return journal.once(f"needs/{key}", lambda _: required_snr(goal, code, precision, goal.seed))[0]


def better_baseline(
    training: Training, code: Codebook, journal: Journal, keep_structure: bool
) -> Codebook | None:
    """Return a code with pilots that needs less SNR than `code`, if it may take its place.

    Where the user has asked for another loss or for a structure, it may not, and a warning says so.
    """
    goal = training.goal
    if not training.meets_baselines:
        return None
    if not training.loss.aims_at_snr and is_slow_to_measure(goal, code):
        warn(f"{goal.target} is too rare to count, so the code was not compared with baselines")
        return None
    alike = (c for c in training.baselines if c.transmit_antennas == code.transmit_antennas)
    allowed = [each for each in alike if goal.limits.hold(each)]
    key = "start" if same_words(code, described(training.model)) else "trained"
    near = journal.once(f"contenders of {key}", lambda _: contenders(code, allowed, goal))
    required_db = {c: snr_of(training, c, c.name, journal) for c in allowed if c.name in near}
    best = min(required_db, key=required_db.__getitem__, default=None)
    if best is None or snr_of(training, code, key, journal) <= required_db[best]:
        return None
    if not training.loss.aims_at_snr:
        warn(f"{best.name} needs less SNR than this code, learned for another loss")
    elif keep_structure:
        warn(f"{best.name} needs less SNR than any code of this structure that was found")
    else:
        return best
    return None


def finished(training: Training, code: Codebook) -> Codebook:
    """Return the trained `code` with its labels, and with metadata on what it was learned for."""
    goal = training.goal
    goal.limits.warn_of_ripple(code)
    decoder = code.metadata.get("learned_for") or learned_for(code, training.loss)
    code = with_goal(goal, labelled(goal, code), "learned", learned_for=decoder)
    warn_if_learned_for_another(code, goal)
    return code
