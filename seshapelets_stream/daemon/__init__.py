"""The worker process: its poll loop, trainer, state store, monitoring and their threads."""
