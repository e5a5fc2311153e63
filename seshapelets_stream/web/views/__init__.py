"""The bodies of the JSON API, one view a file. Times are in milliseconds since 1970."""
