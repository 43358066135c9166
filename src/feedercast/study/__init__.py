"""The replication study: one module for each stage of `dvc.yaml`, and what they share."""
