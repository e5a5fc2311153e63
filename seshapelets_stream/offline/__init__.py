"""Clusters a file with no broker, and writes the assignments and the report."""
