_target_: scmasvc_opt.Osd
order: null             # the most basis bits that are flipped; by default set by the code's size
