"""The state that all workers share, and the changelog that stores it in Kafka."""
