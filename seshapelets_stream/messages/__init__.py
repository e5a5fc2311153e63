"""The types of the messages on the topics, with their encoding, validation and limits."""
