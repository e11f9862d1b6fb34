"""The error rate at which the SNR needed is taken."""

from dataclasses import dataclass

from scmasvc_opt.foundation.defaults import TARGET_BLER, is_given
from scmasvc_opt.foundation.errors import InputError, require_number


@dataclass(frozen=True)
class Target:
    """`measure` is `bler` or `ber`."""

    measure: str
    rate: float

    def __str__(self) -> str:
        return f"{self.measure.upper()} {self.rate:g}"

    def of(self, measure: str) -> float | None:
        return self.rate if measure == self.measure else None

    def is_too_rare(self, blocks: float, errors: float = 100) -> bool:
        """Whether counting so many `blocks` would not place it."""
        return self.rate < rarest_counted(blocks, errors)


USUAL_TARGET = Target("bler", float(TARGET_BLER))


def as_target(
    target_bler: float | None, target_ber: float | None = None, most: float = 1.0
) -> Target | None:
    if target_ber is not None:
        if is_given(target_bler):
            raise InputError("target_bler and target_ber are both set; give one of them")
        return Target("ber", require_number("target_ber", target_ber, 1e-100, 0.5, strict=True))
    if target_bler is None:
        return None
    if target_bler is TARGET_BLER:
        return USUAL_TARGET
    return Target("bler", require_number("target_bler", target_bler, 1e-100, most, strict=True))


# The blocks that can be counted at a point: of a code that is searched, within some seconds, and
# at the most by default.
DEAR_BLOCKS, QUICK_BLOCKS, MOST_BLOCKS = 10**5, 10**6, 10**7


def rarest_counted(blocks: float, errors: float = 100) -> float:
    """The lowest rate at which so many `blocks` hold so many `errors`. A hundred give ±20%."""
    return errors / blocks
