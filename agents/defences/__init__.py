"""What an operator may do to reveal less."""
