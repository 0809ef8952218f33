"""The coordination methods and the round loop that they share."""
