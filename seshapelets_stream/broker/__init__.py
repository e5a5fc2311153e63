"""Kafka, behind a narrow seam. No other package imports a Kafka client."""
