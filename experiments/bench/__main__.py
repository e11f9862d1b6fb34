"""Run the benchmarks named on the command line, or all, and write them into docs/speed.md."""

import sys
from dataclasses import replace
from functools import partial

from experiments.bench import (
    decoders,
    loss_step,
    message_passing,
    optimisers,
    rare_drops,
    rare_matrix,
    sampled_training,
    scale,
)
from experiments.pages import hardware, publish

_publish = partial(publish, "docs/speed.md")


def _sionna() -> None:
    from experiments.bench import against_sionna  # only this part and the next two need Sionna

    ratios, agreement = against_sionna.tables()
    _publish("sionna", replace(ratios, notes=[hardware()]))
    print(agreement)


def _tdl() -> None:
    from experiments.bench import sionna_tdl

    _publish("tdl", sionna_tdl.table())


def _autoencoder() -> None:
    from experiments.bench import autoencoder

    _publish("autoencoder", autoencoder.table())


def _lists() -> None:
    from experiments.bench import list_decoders

    print(list_decoders.table())


def _scale() -> None:
    _publish("sizes", scale.size_table())
    _publish("blocks", scale.blocks_table())


PARTS = {
    "optimisers": lambda: _publish("optimisers", optimisers.table()),
    "sionna": _sionna,
    "tdl": _tdl,
    "autoencoder": _autoencoder,
    "sampled": lambda: _publish("sampled", sampled_training.table()),
    "lists": _lists,
    "mpa": lambda: _publish("mpa", message_passing.table()),
    "drops": lambda: _publish("drops", rare_drops.table()),
    "matrix": lambda: _publish("matrix", rare_matrix.table()),
    "loss": lambda: _publish("loss", loss_step.table()),
    "decoders": lambda: _publish("decoders", decoders.table()),
    "scale": _scale,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
