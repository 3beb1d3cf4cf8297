"""Where simulations run: pools of workers, and the guarded process inside each worker."""
