"""Reading what users type and save: quantities, bounds and spreadsheets."""
