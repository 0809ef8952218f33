"""A curious counterpart. It has `study.toml` and messages, and imports nothing that could read more."""
