"""What may cross between operators, and how it travels."""
