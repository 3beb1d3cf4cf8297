"""The fully implicit solver beside Flow: accuracy, ranking, failures, speed and growth."""
