"""The command line, and all that involves several operators at once."""
