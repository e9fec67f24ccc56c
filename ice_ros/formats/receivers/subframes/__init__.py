"""The satellites' navigation messages, bit by bit."""
