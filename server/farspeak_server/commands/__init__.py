"""The server's subcommands. Each imports its work only when it runs."""
