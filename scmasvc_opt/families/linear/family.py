"""What binary linear codes offer. They come from files, so none has a name."""

from scmasvc_opt.families.base import Family
from scmasvc_opt.families.linear.code import LinearCode
from scmasvc_opt.families.linear.osd import Osd

FAMILY: Family = Family(LinearCode, decoders={"osd": Osd})
