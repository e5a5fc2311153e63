"""A worker's metrics and logs."""
