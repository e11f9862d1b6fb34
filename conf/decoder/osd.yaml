_target_: scmasvc_opt.Osd
order: null             # the most bits of the basis that it flips; by default by the code's size
