"""Measurements to fit: from tables and summaries to series with their errors."""
