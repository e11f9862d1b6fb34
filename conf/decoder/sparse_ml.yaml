_target_: scmasvc_opt.families.tables.sparse_ml.SparseMl
