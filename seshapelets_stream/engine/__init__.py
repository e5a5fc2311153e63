"""The stream's logic, with no I/O and an injected clock."""
