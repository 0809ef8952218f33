"""Shows, exports and replays the messages of one agent."""
