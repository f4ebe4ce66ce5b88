"""The repository's public address, for the Binder and source buttons."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from mmo_core.book._site._errors import BuildError

# Any user name or token in a remote's address is dropped here, and so never reaches a page.
_ADDRESS = re.compile(
    r"(?:(?:https?|ssh|git)://)?(?:[^/@]+@)?(?:www\.)?(github\.com|gitlab\.com)(?::\d+(?=/))?[:/]"
    r"([\w.-]+(?:/[\w.-]+?)+?)(?:\.git)?/?"
)


@dataclass(frozen=True)
class Repository:
    url: str
    branch: str


def _web_address(remote: str) -> str | None:
    match = _ADDRESS.fullmatch(remote.strip())
    return f"https://{match[1]}/{match[2]}" if match else None


def _git(book: Path, *arguments: str) -> str:
    if not (book / ".git").exists():  # an installed copy may lie inside someone else's repository
        return ""
    try:
        return subprocess.run(["git", *arguments], cwd=book, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""


def find_repository(book: Path, url: str | None = None, branch: str | None = None) -> Repository | None:
    """From the option, the CI environment or the git remote, in that order; None if Binder has no address."""
    if url and not _web_address(url):
        raise BuildError("--repository needs the address of a repository on github.com or gitlab.com")
    env = os.environ
    github = f"{env.get('GITHUB_SERVER_URL', 'https://github.com')}/{env.get('GITHUB_REPOSITORY', '')}"
    candidates = [url or "", github, env.get("CI_PROJECT_URL", ""), _git(book, "remote", "get-url", "origin")]
    address = next(filter(None, map(_web_address, candidates)), None)
    if address is None:
        return None
    from_ci = env.get("GITHUB_BASE_REF") or env.get("GITHUB_REF_NAME") or env.get("CI_COMMIT_REF_NAME")
    return Repository(address, branch or from_ci or _git(book, "branch", "--show-current") or "main")
