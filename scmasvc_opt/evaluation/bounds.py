"""Every bound and approximation of BLER, by name, and where each holds."""

from __future__ import annotations

from scmasvc_opt.channels import AnyChannel, as_link, union_bounds
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.ml import lists_words
from scmasvc_opt.foundation.errors import InputError, require_choice, require_number
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.metrics import finite_blocklength
from scmasvc_opt.metrics.pairs import energy

BOUND_TITLES = {
    "union": "union bound",
    "two_exponential": "two-exponential form",
    "high_snr": "high-SNR form",
    "normal": "normal approximation",
    "sphere_packing": "sphere-packing bound",
}
OF_A_TABLE = ("union", "two_exponential", "high_snr")
_EQUAL_ENERGY = 1e-3  # published tables have four decimals


def holds_on(name: str, channel: Link) -> bool:
    """Return whether the bound `name` is defined on `channel`."""
    require_choice("bound", name, BOUND_TITLES)
    if name == "union":
        return channel.pairs is not None
    exact = channel.exact_pairs
    return exact is not None and name in ("two_exponential", *exact.closed_forms)


def why_not(name: str, codebook: Codebook, channel: Link) -> str | None:
    """Return the assumption of the bound `name` that the code or channel breaks, or None."""
    if not holds_on(name, channel):
        return f"the {BOUND_TITLES[name]} is not defined on {channel.name}"
    if name != "normal" and not lists_words(codebook, channel):
        return f"the {BOUND_TITLES[name]} needs a list of the words that '{codebook.name}' sends"
    if name == "sphere_packing":
        energies = energy(codebook.tensor()).mean(1)
        if energies.max() - energies.min() > _EQUAL_ENERGY:
            return (
                f"the {BOUND_TITLES[name]} holds for words of equal energy, "
                f"which those of '{codebook.name}' are not"
            )
    return None


def bound(name: str, codebook: Codebook, channel: AnyChannel, snr_db: float) -> float:
    """Return a bound or an approximation of the BLER under ML at Es/N0 = `snr_db`.

    Args:
        name: `union` is an upper bound, with the exact pairwise error probability where H or
            independent gains are known, and else with half the Bhattacharyya coefficient.
            `two_exponential` and `high_snr` (Rayleigh) are the paper's approximations of it.
            `normal` (AWGN, and Rayleigh with independent gains) and `sphere_packing` (AWGN, a
            lower bound for equal energies) depend on the codebook's size alone.
        codebook, channel: One code, and one channel or its name.
        snr_db: Es/N0 in dB.

    Returns:
        The BLER. A union bound may exceed 1.

    Examples:
        >>> from scmasvc_opt import load
        >>> f"{bound('union', load('nr', 8, 20), 'awgn', 4.0):.3e}"
        '3.678e-08'
    """
    channel = as_link(channel).bind(codebook)
    require_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    if cause := why_not(name, codebook, channel):
        other = "evaluate" if why_not("union", codebook, channel) else "union"
        raise InputError(f"{cause}; use {other}")
    size, length = codebook.size, codebook.length
    if name == "normal":
        return finite_blocklength.normal_approximation(size, length, snr_db, channel.fades)
    if name == "sphere_packing":
        return finite_blocklength.sphere_packing_bound(size, length, snr_db)
    if name == "union":
        return union_bounds.union_bound(codebook.tensor(), channel, snr_db)
    exact = channel.exact_pairs
    assert exact
    if name == "high_snr":
        return union_bounds.high_snr_approximation(codebook.tensor(), exact, snr_db)
    return union_bounds.two_exponential_approximation(codebook.tensor(), exact, snr_db)
