"""The hard limits on what is sent: its peaks, those of its waveform, and its alphabet."""

import copy
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.codes.alphabets import ALPHABETS, PSK_ORDERS, lies_on
from scmasvc_opt.codes.codebook import Codebook, word_batches
from scmasvc_opt.codes.peaks import highest_peaks
from scmasvc_opt.foundation.errors import InputError, require_choice, require_number, warn
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses import Loss, PaprPenalty, WeightedSum
from scmasvc_opt.losses.papr import RipplePenalty
from scmasvc_opt.metrics.papr import ripple_db, usual_subcarriers
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.steps import minimise

# Sums of K > 1 columns seldom get below this, and then only at a high price.
_LEAST_PAPR_DB_OF_SUMS = 1.0
_ROUNDING_DB = 1e-7
_MARGIN_DB = 0.01
_SAMPLED_MARGIN_DB = 1.0  # the peaks of words that a step has not seen lie so much higher
_PENALISED_WORDS = 2048
_WORRYING_RIPPLE_DB = 3.0


@dataclass(frozen=True)
class Limits:
    """`subcarriers` are those of an OFDM symbol, where the channel has any."""

    max_papr_db: float | None = None
    max_waveform_papr_db: float | None = None
    alphabet: str | None = None
    subcarriers: int | None = None
    max_ripple_db: float | None = None

    def __post_init__(self) -> None:
        for key in ("max_papr_db", "max_waveform_papr_db", "max_ripple_db"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, require_number(key, getattr(self, key), 0, 100))
        if self.alphabet is not None:
            require_choice("alphabet", self.alphabet, ALPHABETS)
        if self.on_psk and self.max_waveform_papr_db is not None:
            raise InputError(
                f"max_waveform_papr_db is not built for alphabet={self.alphabet}; leave one out"
            )
        if self.alphabet == "real" and self.max_papr_db == 0:
            raise InputError("real symbols of constant envelope are ±1; use alphabet=bpsk")

    def __str__(self) -> str:
        given = {key: v for key, v in vars(self).items() if v is not None and key != "subcarriers"}
        return " ".join(f"{k}={v}" if k == "alphabet" else f"{k}={v:g}" for k, v in given.items())

    @property
    def on_psk(self) -> bool:
        return self.alphabet in PSK_ORDERS

    @property
    def allow_sums(self) -> bool:
        """Whether a code with K > 1 stands a chance."""
        tight = self.max_papr_db is not None and self.max_papr_db < _LEAST_PAPR_DB_OF_SUMS
        return not (tight or self.alphabet)

    def grid(self, length: int) -> int:
        """The subcarriers on which a word of that length is sent."""
        return self.subcarriers or usual_subcarriers(length)

    def _grid_of(self, code: Codebook) -> int:
        return self.subcarriers or code.fixed_subcarriers or usual_subcarriers(code.length)

    def ripple_db(self, code: Codebook) -> float:
        """The strongest subcarrier's mean power over the mean of all."""
        return ripple_db(torch.tensor(code.mean_powers()), self._grid_of(code))

    def warn_of_ripple(self, code: Codebook) -> None:
        """Training tends to move power to the band's edges, where it lies open to a neighbour."""
        if self.subcarriers and self.max_ripple_db is None and code.users == 1:
            ripple = self.ripple_db(code)
            if ripple > _WORRYING_RIPPLE_DB:
                warn(
                    f"the code has a ripple of {ripple:.1f} dB over its subcarriers, which a "
                    "neighbour cell can turn into false alarms; add max_ripple_db=1"
                )

    def hold(self, code: Codebook) -> bool:
        """Whether `code` is within them all. Above 16 bits, its peaks are searched for."""
        if (
            self.max_ripple_db is not None
            and self.ripple_db(code) > self.max_ripple_db + _ROUNDING_DB
        ):
            return False
        if (
            self.max_papr_db is not None
            and highest_peaks(code).highest_db > self.max_papr_db + _ROUNDING_DB
        ):
            return False
        if (
            self.max_waveform_papr_db is not None
            and highest_peaks(code, self._grid_of(code)).highest_db > self.max_waveform_papr_db
        ):
            return False
        return self.alphabet is None or all(
            lies_on(words.numpy(), self.alphabet) for words in word_batches(code)
        )

    def _penalties(self, model: Trainable, growth: float) -> list[tuple[float, Loss]]:
        """For the limits that the model cannot meet by construction."""
        penalties: list[Loss] = []
        met = model.keep_to(self)

        def inside(limit_db: float) -> float:
            return max(0.0, limit_db - _MARGIN_DB)

        if self.max_papr_db is not None and "max_papr_db" not in met:
            penalties.append(PaprPenalty(inside(self.max_papr_db), growth))
        if self.max_waveform_papr_db is not None:
            limit_db = self.max_waveform_papr_db
            limit_db -= min(_SAMPLED_MARGIN_DB, limit_db / 8) if model.is_long else 0
            grid = self._grid_of(model.codebook())
            penalties.append(PaprPenalty(inside(limit_db), growth, subcarriers=grid))
        if self.max_ripple_db is not None and "max_ripple_db" not in met:
            grid = self._grid_of(model.codebook())
            penalties.append(RipplePenalty(inside(self.max_ripple_db), growth, grid))
        return [(3.0, penalty) for penalty in penalties]

    def impose(self, model: Trainable, loss: Loss) -> Loss:
        """The loss to train with. A limit holds by construction if it can, else by a penalty."""
        # A penalty is in dB, as the union bound is. A sampled loss is far smaller.
        penalties = self._penalties(
            model, 3000 if self.max_waveform_papr_db or not loss.is_noisy else 30
        )
        return WeightedSum([(1, loss), *penalties]) if penalties else loss

    def code_within(self, model: Trainable) -> Codebook | None:
        """The model's code, moved the last bit of the way under the limits, if it will go."""
        code = described(model)
        if self.hold(code):
            return code
        if not self._penalties(model, 1):
            return None
        trial, penalty = copy.deepcopy(model), WeightedSum(self._penalties(model, 1))

        is_sampled = model.is_long
        steps = 10 if is_sampled else 100

        worst = torch.empty(0, dtype=torch.long)

        def words(attempt: int) -> Tensor:
            """A long code is moved on its worst words, among others that give the mean power."""
            if is_sampled:
                others = trial.random_words(_PENALISED_WORDS, stream(attempt, "penalty"))
                return torch.cat([others, trial.encoder()(worst)])
            return trial.forward()

        def scaled_penalty(attempt: int, scale: float) -> Tensor:
            return penalty.forward(words(attempt)) * scale

        for attempt in range(20):
            if is_sampled:
                worst = highest_peaks(code, self._grid_of(code)).messages
            before = penalty.score(words(attempt))
            if before:  # L-BFGS ignores curvature below a fixed size
                work = partial(scaled_penalty, attempt, 1 / before)
                minimise(trial.raws(), work, steps)
            code = described(trial)
            if self.hold(code):
                return code
            if penalty.score(words(attempt)) > 0.3 * before:
                break
        return None


def described(model: Trainable) -> Codebook:
    """The model's code, whose metadata say which of its factors learned."""
    code = model.codebook()
    return code.renamed(code.name, training=model.summary())
