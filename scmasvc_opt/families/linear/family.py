"""The family of binary linear codes. They are read from files, so none is built by name."""

from scmasvc_opt.families.base import Family
from scmasvc_opt.families.linear.code import LinearCode
from scmasvc_opt.families.linear.osd import Osd

FAMILY: Family = Family(LinearCode, decoders={"osd": Osd})
