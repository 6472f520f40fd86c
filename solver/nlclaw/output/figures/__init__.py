"""Figures for any experiment, sized for a journal's page."""
