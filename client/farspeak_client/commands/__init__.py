"""The client's subcommands. They import heavy modules late, while the embedded server starts."""
