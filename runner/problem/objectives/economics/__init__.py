"""Prices, costs and discount rates: how a job writes them, and the cash flow that they make."""
