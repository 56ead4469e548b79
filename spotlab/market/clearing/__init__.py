"""One clearing: SCUC, SCED, LMPs, and how products are co-optimised."""
