"""The consumer and producers built on confluent-kafka, for `--client confluent`."""
