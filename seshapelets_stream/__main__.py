"""Runs the `seshapelets` command for `python -m seshapelets_stream`."""

from seshapelets_stream.cli.app import main

main()
