"""One simulated bench, and a protocol front for each instrument."""
