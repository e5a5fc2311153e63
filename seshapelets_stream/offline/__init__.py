"""Clusters a file with no broker, tests the model against a maintenance log, and reports."""
