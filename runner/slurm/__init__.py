"""Running under SLURM: the batch script, and what a campaign needs to know of its allocation."""
