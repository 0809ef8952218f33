"""One operator: its model, its solver, and its part in a coordination method."""
