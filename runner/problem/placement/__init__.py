"""`[[wells]]`: where wells are drilled."""
