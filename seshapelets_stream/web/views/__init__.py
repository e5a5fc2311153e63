"""Builds the response bodies of the JSON API, one module a route, with shared helpers.

The Structs are those bodies, so their field names are public: see docs/api.md. Their times are in
milliseconds since 1970.
"""
