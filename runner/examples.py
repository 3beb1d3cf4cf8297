"""The folder `jobs/`, which is installed with the package."""

from pathlib import Path


def shipped() -> Path:
    """An installed package has it inside `runner/`, and a checkout has it beside."""
    package = Path(__file__).parent
    return package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"


def examples() -> dict[str, dict[str, Path]]:
    """Each example's files, by the name that they get in the user's folder."""
    found = {path.stem: {"job.toml": path} for path in shipped().glob("*.toml")}
    for job in shipped().glob("*/job.toml"):
        files = (path for path in job.parent.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
        found[job.parent.name] = {str(path.relative_to(job.parent)): path for path in sorted(files)}
    return dict(sorted(found.items()))


def description(files: dict[str, Path]) -> str:
    """The first sentence of the job's opening comment."""
    words = []
    for line in files["job.toml"].read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            break
        words += line[1:].split()
        if line.rstrip().endswith((".", ":")):
            break
    return " ".join(words).rstrip(".:")
