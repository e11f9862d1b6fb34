"""What a code loses by being rounded to fixed point, as a sentence for its exports to C."""

import numpy as np

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.rounding import rounded
from scmasvc_opt.decoders.ml import lists_words
from scmasvc_opt.files.c_header import usual_links
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses.union_bound import UnionBound
from scmasvc_opt.metrics.distances import first_equal


def rounding_report(codebook: Codebook, word_bits: int, channel: Link | None = None) -> str:
    """Return a sentence on what `codebook` loses when it is rounded to `word_bits` bits.

    The loss is in dB at equal mean energy, by the union bound at BLER 1e-5, on `channel` or else on
    the `usual_links`. Where that bound is not available, the sentence gives the power of the
    rounding error.
    """
    quantised = rounded(codebook, word_bits)
    links = {channel.name: channel} if channel else usual_links(codebook)
    links = {title: link.bind(codebook) for title, link in links.items()}
    by_graph = not lists_words(codebook, next(iter(links.values())))
    if codebook.is_long or by_graph or (channel and channel.surrogate.pairs is None):
        messages = codebook.random_messages(4096, stream(0, "words")).numpy()
        error = max(
            float(np.mean(abs(quantised.words(messages) - codebook.words(messages)) ** 2)), 1e-30
        )
        return (
            f"Rounding to {word_bits} bits leaves an error {-10 * np.log10(error):.1f} dB below "
            f"the signal; evaluate with word_bits={word_bits} measures its cost."
        )
    table = quantised.tensor()
    repeats = len(table) - len(first_equal(table).unique())
    if repeats:
        return f"At {word_bits} bits {repeats} codeword(s) repeat another: the BLER has a floor."
    costs = []
    for name, link in links.items():
        loss = UnionBound(link)
        costs.append(
            f"{round(loss.score(table) - loss.score(codebook.tensor()), 3) + 0.0:.3f} dB on {name}"
        )
    return f"Rounding to {word_bits} bits loses {' and '.join(costs)} (union bound at BLER 1e-5)."
