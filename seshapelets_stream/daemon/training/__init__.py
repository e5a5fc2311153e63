"""The trainer's thread, and the child process that fits models."""
