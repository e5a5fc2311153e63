from seshapelets_stream.cli.app import main

main()
