"""Redraw the paper's results into docs/paper.md."""

from collections.abc import Mapping

from experiments.pages import publish
from experiments.paper import claims, figures, spread, theorems
from scmasvc_opt import Evaluation
from scmasvc_opt.foundation.text_table import Table, cell

SIZES = ((6, 16), (8, 20))


def _needs(evaluations: Mapping[int, Evaluation]) -> Table:
    columns = {
        f"{bits} bits, {channel}": {c.label: c.required_snr_db for c in evaluation.on(channel)}
        for bits, evaluation in evaluations.items()
        for channel in evaluation.channels
    }
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [[name, *(cell(column.get(name)) for column in columns.values())] for name in names]
    return Table(["Code", *columns], rows)


if __name__ == "__main__":
    for size in SIZES:
        figures.spectrum(*size)
    found = {bits: figures.bler(bits, length) for bits, length in SIZES}
    publish("docs/paper.md", "needs", _needs(found))
    publish("docs/paper.md", "spread", spread.table())
    figures.two_stage()
    publish("docs/paper.md", "claims", claims.table(found))
    publish("docs/paper.md", "theorems", theorems.table())
