"""Readers of sites, user positions, tracks and radio maps."""
