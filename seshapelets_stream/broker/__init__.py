"""Kafka consumers, producers and admin calls. No other package imports a Kafka client."""
