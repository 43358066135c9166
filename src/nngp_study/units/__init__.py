"""Units of work: run on the local cores or on a cluster, and kept under a key."""
