"""What receivers send: one module or folder for each protocol."""
