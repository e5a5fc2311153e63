"""Commands that run outside a worker: send, status, export, import and doctor."""
