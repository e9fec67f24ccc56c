"""Each sensor owns its states and its rows."""
