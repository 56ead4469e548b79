"""What market designs do when generators learn to bid. No paper stands behind this study."""
