"""The clients of the evaluator. Each decides what to simulate next."""
