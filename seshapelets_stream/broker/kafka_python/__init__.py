"""The Kafka clients built on kafka-python, which is the default."""
