"""The figures that commands and reports draw."""
