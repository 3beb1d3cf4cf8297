import sys
from pathlib import Path

# `python -m` searches the working folder first, where a user's own `algorithms/` would stand in for ours.
if not sys.flags.safe_path and Path(sys.path[0]).resolve() != Path(__file__).resolve().parents[1]:
    del sys.path[0]

from runner.cli import main

sys.exit(main())
