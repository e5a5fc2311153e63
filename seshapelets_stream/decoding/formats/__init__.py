"""One module for each wire format that needs a parser of its own."""
