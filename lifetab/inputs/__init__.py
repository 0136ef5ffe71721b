"""Tidy frames to validated arrays. Errors are raised here, while rows still have names."""
