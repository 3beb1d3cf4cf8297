"""Showing how a campaign is going: on its own terminal, in its log, and to `wellfleet status`."""
