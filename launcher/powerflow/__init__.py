"""A plan as a whole network, for a full AC power flow or for another tool."""
