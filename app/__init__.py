"""The command line, the window and the report."""

__all__: list[str] = []
