"""What each simulated instrument says on its wire."""
