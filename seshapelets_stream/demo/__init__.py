"""The demo: an embedded broker and a worker, fed by simulated pumps or a file."""
