"""What a release had and main has not. The changelog must give the upgrade step for each."""

REPLACED = {"farspeak serve --provider"}
