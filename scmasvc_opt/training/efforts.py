"""The work that each `effort` of a design allows. It is counted in steps, so a seed repeats."""

from dataclasses import dataclass

from scmasvc_opt.training.descent import SAMPLED_WORDS


@dataclass(frozen=True)
class Stages:
    """The four stages of a search by successive halving.

    Attributes:
        steps: The steps of each candidate in each stage.
        survivors: How many candidates go on to each of the last three stages.
        noise: The deviation of the noise on the parameters in each step of the last two stages.
        rates: The first learning rate of each stage.
        polish: The share of each stage's steps that L-BFGS takes.
        sampled: How many words of a large table a step samples, in each stage.
        below_db: Offsets in dB. For each, the leader repeats the last stage at that much less SNR.
        refine_from: The first stage that ends at the exact optimum of a metric.
    """

    steps: tuple[int, int, int, int]
    survivors: tuple[int, int, int]
    noise: float = 0.0
    rates: tuple[float, ...] = (0.15, 0.1, 0.08, 0.03)
    polish: tuple[float, ...] = (0, 0, 0.15, 0.4)
    sampled: tuple[int, ...] = (256, 512, SAMPLED_WORDS, SAMPLED_WORDS)
    below_db: tuple[float, ...] = ()
    refine_from: int = 3


@dataclass(frozen=True)
class Effort:
    """The budget of each kind of search at one `effort`. More work trades time for SNR.

    Attributes:
        stages: The stages of successive halving.
        smooth_stages: The stages for a small unconstrained code, where L-BFGS soon takes over.
        decoder_stages: The stages where a decoder has a loss of its own, on sampled blocks.
        shaping_stages: The stages under a target on information.
        draws: How many indicator matrices and groups are tried for each geometry.
        packing_starts: How many packings are drawn as starts for successive halving.
        packing_trials: How many packings are drawn where the loss is a distance metric.
        random_starts: How many random starts are tried on a loss with many local optima.
        sampled_steps: The steps of the last stage, on sampled blocks.
        before_samples: The effort of the search that comes before that stage.
        annealing_steps: The steps of the search on a PSK alphabet.
        round_precision: The relative precision of the rates that rank a long code's layouts.
        long_steps: The training steps of a long code's best layout.
        waveform_steps: The training steps of each waveform of a code in the paper's form.
        tries_all_layouts: Such a code tries every layout, and large tables are searched too.
        ranking_precision: The finest relative precision of the rates in the first ranking.
        final_precision: The relative precision of the rates by which the winner is chosen.
    """

    stages: Stages
    smooth_stages: Stages | None
    decoder_stages: Stages
    shaping_stages: Stages
    draws: int
    packing_starts: int
    packing_trials: int
    random_starts: int
    sampled_steps: int
    before_samples: str
    annealing_steps: int
    round_precision: float
    long_steps: int
    waveform_steps: int
    tries_all_layouts: bool
    ranking_precision: float = 0.03
    final_precision: float = 0.007


# The last two stages take shorter steps than usual, since a sampled loss has a noisy gradient.
_NOISY_RATES = (0.15, 0.1, 0.03, 0.02)
_SHAPING_RATES = (0.08, 0.08, 0.04, 0.01)  # the noise of long steps carries rings off their saddle
# These budgets and rates are chosen, not derived. Stages mostly grow longer as fewer candidates are
# left. More steps bring a candidate nearer its optimum, and more survivors or starts make it less
# likely that the best one is dropped early. docs/results.md has what `design` reaches with them.
EFFORTS = {
    "quick": Effort(
        stages=Stages((40, 120, 300, 200), (8, 4, 1)),
        smooth_stages=None,
        decoder_stages=Stages((40, 120, 50, 150), (5, 2, 1), rates=_NOISY_RATES),
        shaping_stages=Stages((50, 150, 200, 200), (4, 2, 1), rates=_SHAPING_RATES),
        draws=1,
        packing_starts=0,
        packing_trials=100,
        random_starts=12,
        sampled_steps=200,
        before_samples="quick",
        annealing_steps=1_000,
        round_precision=0.2,
        long_steps=50,
        waveform_steps=100,
        tries_all_layouts=False,
    ),
    "normal": Effort(
        stages=Stages((50, 250, 800, 1500), (16, 8, 1)),
        smooth_stages=Stages(
            (25, 75, 150, 600), (12, 6, 1), rates=(0.2, 0.15, 0.08, 0.05), polish=(0, 0, 0.66, 0.6)
        ),
        decoder_stages=Stages((80, 500, 200, 800), (10, 4, 1), rates=_NOISY_RATES),
        shaping_stages=Stages((200, 600, 1500, 3000), (6, 3, 1), rates=_SHAPING_RATES),
        draws=1,
        packing_starts=12,
        packing_trials=2500,
        random_starts=120,
        sampled_steps=700,
        before_samples="quick",
        annealing_steps=16_000,
        round_precision=0.08,
        long_steps=200,
        waveform_steps=500,
        tries_all_layouts=False,
    ),
    "thorough": Effort(
        stages=Stages((100, 500, 2000, 8000), (32, 12, 3), noise=0.03),
        smooth_stages=None,
        decoder_stages=Stages((100, 1000, 800, 4000), (24, 8, 2), rates=_NOISY_RATES),
        shaping_stages=Stages((500, 2000, 6000, 12000), (16, 6, 2), rates=_SHAPING_RATES),
        draws=3,
        packing_starts=600,
        packing_trials=20_000,
        random_starts=600,
        sampled_steps=4000,
        before_samples="normal",
        annealing_steps=80_000,
        round_precision=0.03,
        long_steps=4000,
        waveform_steps=3000,
        tries_all_layouts=True,
    ),
}
