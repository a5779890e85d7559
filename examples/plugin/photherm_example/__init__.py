"""A photherm plugin, around a power meter that is made up for this example."""
