"""Connects the web routes to a worker and to Kafka."""
