"""The HTTP handlers, and the helpers for their parameters and responses."""
