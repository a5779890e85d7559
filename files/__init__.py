"""The run folder, and other programs' files."""
