"""The former home of `Blocks`, until every consumer has moved."""

from scmasvc_opt.channels.link import Blocks

__all__ = ["Blocks"]
