"""Joint ML decoding along a factor graph, and importance sampling of its errors."""

import math

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.resources import resource_bhattacharyya, resource_pairs
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import BuiltIn, SamplerFactory
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.evaluation.pair_sampling import pick_by_weight
from scmasvc_opt.families.users.superposition import JointReceiver, require_graph
from scmasvc_opt.metrics.differences import can_sum_pairs, differences_of, log_factors
from scmasvc_opt.metrics.factor_graph import graph_of
from scmasvc_opt.metrics.pairs import energy, spans

# With more combinations of codewords in one step, users are warned that joint ML is slow.
_QUICK_COMBINATIONS = 2**12
# The least log weight of a resource, which keeps products of weights within the range of float64.
_FLOOR = -100.0


class GraphErrorSampler:
    """An importance sampler of joint ML's errors that never lists the superimposed codewords.

    It draws a pair of superimposed codewords in proportion to their Bhattacharyya coefficient B,
    and then a received block between the two. The block counts if ML decides for one of the pair,
    with the weight B·√(p_other / p_decided).
    """

    has_heavy_tail = False
    useful_below = 1.0

    def __init__(self, setting: Setting) -> None:
        self._setting, self.device = setting, setting.device
        self._receiver = JointReceiver(setting)
        self._words, self._law = setting.words, resource_pairs(setting.channel)
        parts, self._steps = self._receiver.words, self._receiver.graph.steps
        self._differences = differences_of(parts)
        overlap = resource_bhattacharyya(setting.channel, setting.noise_power)
        self._logs = [logs.clamp(min=_FLOOR) for logs in log_factors(parts, overlap)]
        # The pair of equal sums has weight 1, which would swamp the others, so it is kept apart.
        others = parts.real.new_zeros(())
        self._log_states, self._log_unequal = [], []
        for step, logs in zip(self._steps, self._logs, strict=True):
            equal, factor = torch.zeros_like(others), logs.exp()
            equal.view(-1)[0] = 1.0
            self._log_states.append((others + equal).log_()[None])
            self._log_unequal += [float(others.view(-1)[0].log())] * bool(step.closed)
            others = step.contract(others, factor)
            factor.view(-1)[0] = 0.0
            others = (others + step.contract(equal, factor)).contiguous()
        self._log_total = float(others.log())

    def _draw_differences(self, count: int, generator: torch.Generator) -> Tensor:
        """Draw the index of each user's codeword difference, (count, J), never zero for all."""
        all_zero = torch.ones(count, dtype=torch.bool, device=self.device)
        log_unequal = reversed(self._log_unequal)

        def pick(logs: Tensor) -> Tensor:
            logs[all_zero, 0] = next(log_unequal)
            picked = pick_by_weight((logs - logs.amax(1, True)).exp_(), generator)[0]
            all_zero.logical_and_(picked == 0)
            return picked

        batched = [logs[None] for logs in self._logs]
        return self._receiver.graph.trace_back(self._log_states, batched, count, pick)

    def _pairs(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        """Draw pairs of messages, and return log(B / their sampling probability) per sent word."""
        found, words = self._differences, self._receiver.count
        widest = len(found.shares) ** max(len(step.closed) for step in self._steps)
        batches = spans(count, max(1, 2**20 // widest))
        chosen = torch.cat([self._draw_differences(b.stop - b.start, generator) for b in batches])
        members = found.of_pair.flatten().to(self.device) == chosen.view(-1, 1)
        pairs = pick_by_weight(members.double(), generator)[0].view_as(chosen)
        first, second = (self._receiver.messages(d) for d in (pairs // words, pairs % words))
        log_weight = self._log_total + found.shares.log().to(self.device)[chosen].sum(1)
        for step, logs in zip(self._steps, self._logs, strict=True):
            log_weight -= logs[tuple(chosen[:, user] for user in step.users)]
        both = self._words(first), self._words(second), self._setting.noise_power
        return first, second, log_weight + self._law.log_overlap(*both)

    def log_union_bound(self, count: int, generator: torch.Generator) -> float:
        return float(self._pairs(count, generator)[2].logsumexp(0)) - math.log(2 * count)

    def errors(self, count: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        first, second, log_weight = self._pairs(count, generator)
        both = self._words(first), self._words(second), self._setting.noise_power
        received = self._law.draw_between(*both, generator)[0]
        decided = self._receiver.read(received)
        y, h = self._receiver.whitened(received)
        sent = torch.where(decided == first, second, first)
        misfit = [energy(y - (h * self._receiver.parts(m)).sum(1)).sum(1) for m in (sent, decided)]
        log_weight += (misfit[1] - misfit[0]) / 2 - math.log(2)  # either one may be the sent word
        elsewhere = (decided != first) & (decided != second)
        return log_weight.masked_fill_(elsewhere, -math.inf), sent, decided


class JointMl(BuiltIn):
    """Joint ML along the factor graph, for codes too large to list and for the uplink."""

    key = "ml"

    def require(self, codebook: Codebook, channel: Link) -> None:
        require_graph(codebook, channel, "joint ML", lambda graph: graph.width)

    def receiver(self, setting: Setting) -> Receiver:
        return JointReceiver(setting)

    def error_sampler(self, codebook: Codebook, channel: Link) -> SamplerFactory | None:
        applies = (
            channel.pairs and channel.pairs.is_per_resource and can_sum_pairs(codebook.parts())
        )
        return GraphErrorSampler if applies else None

    def caveat(self, codebook: Codebook, channel: Link) -> str | None:
        combinations = codebook.parts().shape[1] ** graph_of(codebook.parts()).width
        if combinations <= _QUICK_COMBINATIONS:
            return None
        return (
            f"joint ML weighs {combinations:,} combinations at once for each block of "
            f"'{codebook.name}', so a point can take minutes; decoder=mpa is far quicker"
        )
