"""What a problem and an answer are. Imports nothing else from the package."""
