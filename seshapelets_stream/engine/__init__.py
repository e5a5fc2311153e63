"""Learning on a stream: sampling, commands and refreshes. It does no I/O and reads no clock."""
