"""Classic sparse vector coding and its published variants, with matching pursuit."""
