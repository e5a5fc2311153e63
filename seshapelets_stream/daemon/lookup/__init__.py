"""Finds the window that a label names, in memory or back in Kafka."""
