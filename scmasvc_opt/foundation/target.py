"""The target error rate, or target information, that defines the required SNR."""

from dataclasses import dataclass

from scmasvc_opt.foundation.defaults import TARGET_BLER, is_given
from scmasvc_opt.foundation.errors import InputError, require_number

INFORMATION = ("gmi", "mi")
MEASURES = ("bler", "ber", *INFORMATION)


@dataclass(frozen=True)
class Target:
    """The value of BLER, BER, GMI or mutual information at which the required SNR is taken.

    Attributes:
        measure: `bler`, `ber`, `gmi` or `mi`.
        rate: The error rate, or the share of a word's information that is missing, 1 − GMI/m.
            Either falls as the SNR rises.
    """

    measure: str
    rate: float

    def __str__(self) -> str:
        return f"{self.measure.upper()}{'/m' * self.is_information} {self.of(self.measure):g}"

    @property
    def is_information(self) -> bool:
        """Whether this target is on the GMI or the mutual information, and not on an error rate."""
        return self.measure in INFORMATION

    def of(self, measure: str) -> float | None:
        """Return the value of the setting `target_<measure>`, or None for another measure."""
        if measure != self.measure:
            return None
        return round(1 - self.rate, 12) if self.is_information else self.rate

    def is_too_rare(self, blocks: float, errors: float = 100) -> bool:
        """Return whether `blocks` blocks at this target hold fewer than `errors` errors."""
        return self.rate < rarest_counted(blocks, errors)


USUAL_TARGET = Target("bler", float(TARGET_BLER))


def as_target(
    target_bler: float | None,
    target_ber: float | None = None,
    target_gmi: float | None = None,
    target_mi: float | None = None,
    most_bler: float = 1.0,
) -> Target | None:
    """Return the one target that these settings name, or None where they name none."""
    values = dict(zip(MEASURES, (target_bler, target_ber, target_gmi, target_mi), strict=True))
    given = [measure for measure, value in values.items() if is_given(value)]
    if len(given) > 1:
        raise InputError(f"target_{given[0]} and target_{given[1]} are both set; give one of them")
    if not given:
        return None if target_bler is None else USUAL_TARGET
    measure = given[0]
    least, most = {"bler": (1e-100, most_bler), "ber": (1e-100, 0.5)}.get(measure, (0, 1))
    value = require_number(f"target_{measure}", values[measure], least, most, strict=True)
    return Target(measure, 1 - value if measure in INFORMATION else value)


# Budgets of simulated blocks for one SNR point, which trade time against the lowest rate that can
# be counted: for a code whose decoder is expensive, for a few seconds' work, and the default limit.
EXPENSIVE_BLOCKS, QUICK_BLOCKS, MOST_BLOCKS = 10**5, 10**6, 10**7


# The default of 100 errors gives a rate to about ±20%, at 95% confidence.
def rarest_counted(blocks: float, errors: float = 100) -> float:
    """Return the lowest error rate at which `blocks` blocks hold `errors` errors on average.

    A hundred errors give a 95% confidence interval of about ±20%.
    """
    return errors / blocks
