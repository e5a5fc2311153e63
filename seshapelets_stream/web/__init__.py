"""A worker's HTTP server: the console, its JSON API, the health probes and `/metrics`."""
