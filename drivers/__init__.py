"""Roles, links and one driver for each instrument."""
