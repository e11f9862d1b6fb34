"""The classic codes for several transmit antennas."""

from scmasvc_opt import Rayleigh, Tdl, load
from tests.conformance.trials import Trial, words

MORE_CODES = {
    "golden": lambda: load("golden", 8, 2),
    "alamouti": lambda: load("paper+alamouti", 6, 16),
    "alamouti_on_three": lambda: load("nr+alamouti", 4, 8, channel=Rayleigh(transmit_antennas=3)),
    "cdd": lambda: load("paper+cdd", 5, 12),
    "pucch_cdd": lambda: load("pucch2+cdd", 4, 24),
}
TRIALS = [
    Trial(load, {"source": source}, {"channel": Tdl(subcarriers=4, transmit_antennas=4)}, words)
    for source in ("nr+alamouti", "nr+cdd")
]
