"""An output folder that is open for a job, and the files that tell its result."""
