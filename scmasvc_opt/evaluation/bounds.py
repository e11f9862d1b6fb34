"""Every bound and approximation of BLER, by name."""

from collections.abc import Callable

from torch import Tensor

from scmasvc_opt.channels import Awgn, Channel, Rayleigh, as_channel
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.errors import InputError, require_choice, require_number
from scmasvc_opt.limits import MAX_SNR_DB
from scmasvc_opt.metrics import finite_blocklength, union_bounds

BOUND_TITLES = {
    "union": "union bound",
    "two_exponential": "two-exponential form",
    "high_snr": "high-SNR form",
    "normal": "normal approximation",
    "sphere_packing": "sphere-packing bound",
}
OF_A_TABLE: dict[str, Callable[[Tensor, Channel, float], float]] = {
    "union": union_bounds.union_bound,
    "two_exponential": union_bounds.two_exponential_approximation,
    "high_snr": union_bounds.high_snr_approximation,
}


def holds_on(name: str, channel: Channel) -> bool:
    require_choice("bound", name, BOUND_TITLES)
    return {
        "high_snr": isinstance(channel, Rayleigh),
        "normal": channel in (Awgn(), Rayleigh()),
        "sphere_packing": channel == Awgn(),
    }.get(name, True)


def bound(name: str, codebook: Codebook, channel: str | Channel, snr_db: float) -> float:
    """A formula for the BLER under ML at Es/N0 = `snr_db`.

    `union` is an upper bound with the exact pairwise error probability. `two_exponential` and
    `high_snr` (Rayleigh) are the paper's approximations of it. `normal` (AWGN, and Rayleigh with
    independent gains) and `sphere_packing` (AWGN, a lower bound for equal energies) depend on
    the codebook's size alone.

    >>> from scmasvc_opt import load
    >>> f"{bound('union', load('nr', 8, 20), 'awgn', 4.0):.3e}"
    '3.678e-08'
    """
    channel = as_channel(channel)
    require_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    if not holds_on(name, channel):
        raise InputError(f"the {BOUND_TITLES[name]} is not defined on {channel.name}; use union")
    if name in OF_A_TABLE:
        return OF_A_TABLE[name](codebook.tensor(), channel, snr_db)
    size, length = codebook.size, codebook.length
    if name == "normal":
        return finite_blocklength.normal_approximation(size, length, snr_db, channel.fades)
    return finite_blocklength.sphere_packing_bound(size, length, snr_db)
