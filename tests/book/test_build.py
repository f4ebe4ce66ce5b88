import json
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from mmo_core.book._cli import main
from mmo_core.book._site import _chapters

ROOT = Path(__file__).resolve().parents[2]
PAPER = [
    "# A paper\n\nSee [the other page](other.ipynb#other), {cite:t}`toy`.",
    "from figures import paper\nfrom mmo_core import book\nchapter = book.Chapter('paper', figures=1)",
    "chapter.figure(book.panels()[0], paper=1, caption='Empty.', alt='Axes')",
    "chapter.claim('I', 'root', '1.41', paper.ROOT)",
    "chapter.close('II', 'root', '1.5', paper.ROOT, pinned=1.414, tolerance=1e-3, reason='Rounded up.')",
    "chapter.summary()",
]
OTHER = [
    "# Other\n\n```{bibliography}\n```",
    "import time, warnings\nballast = b'x' * 200_000_000\ntime.sleep(1)\nwarnings.warn('care' + 'ful')",
]
INDEX = "---\nkernelspec:\n  name: python3\n---\n# Toy book\n\n```{code-cell}\nprint(6 * 7 * 101)\n```\n"


def build(book, *options):
    return main(["build", "--source", str(book), "--out", str(book / "out"), *options])


def page(book, name):
    return (book / "out/html/chapters" / f"{name}.html").read_text(encoding="utf-8")


def ran(capsys):
    return set(re.findall(r"(\w+): running", capsys.readouterr().out))


@pytest.fixture(scope="module")
def first_build(make_toy_book):
    book = make_toy_book(paper=PAPER, other=OTHER, scorecard=[])
    (book / "chapters/figures/paper.py").write_text("ROOT = 2**0.5\n")
    (book / "chapters/index.md").write_text(INDEX)
    (book / "docs").mkdir()
    (book / "docs/building.md").write_text("# Building\n")
    with open(book / "_toc.yml", "a") as contents:
        contents.write("- file: docs/building\n")
    for file in ["chapters/scorecard.ipynb", "chapters/figures/scorecard.py"]:
        shutil.copy(ROOT / file, book / file)
    assert build(book, "--repository", "https://github.com/owner/toy", "--branch", "trunk") == 0
    return book


@pytest.fixture
def book(first_build, tmp_path, monkeypatch):
    """A copy of the built toy book, with no repository."""
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    monkeypatch.delenv("CI_PROJECT_URL", raising=False)
    return shutil.copytree(first_build, tmp_path / "book", ignore=shutil.ignore_patterns("mathjax"))


def test_the_scorecard_is_made_from_the_run(first_build):
    card = json.loads((first_build / "out/html/scorecard.json").read_text())
    assert list(card["chapters"]) == ["paper"] and card["chapters"]["paper"]["figures"] == [1]
    reproduced, close = card["chapters"]["paper"]["claims"]
    assert (reproduced["verdict"], close["verdict"], close["computed"]) == ("reproduced", "close", 2**0.5)
    assert card["runs"]["other"]["peak_megabytes"] > card["runs"]["index"]["peak_megabytes"] + 180
    for anchor in [close["anchor"], "paper-fig-1"]:
        assert f'href="paper.html#{anchor}"' in page(first_build, "scorecard")
        assert f'id="{anchor}"' in page(first_build, "paper")
    assert card["versions"]["scipy"] in page(first_build, "scorecard")


def test_markdown_with_code_cells_runs_and_has_no_binder_button(first_build):
    assert "4242" in page(first_build, "index") and "mybinder" not in page(first_build, "index")
    assert "gh/owner/toy/trunk?urlpath=lab/tree/chapters/paper.ipynb" in page(first_build, "paper")


def test_binder_can_read_a_gitlab_subgroup_and_the_scorecard_has_no_button(book):
    assert build(book, "--repository", "https://gitlab.com/lab/team/toy", "--branch", "main") == 0
    assert "/v2/gl/lab%2Fteam%2Ftoy/main?urlpath=" in page(book, "paper")
    assert "mybinder" not in page(book, "scorecard")


def test_help_needs_no_extra_package():
    absent = ["nbformat", "papermill", "psutil", "yaml", "matplotlib", "IPython", "markdown_it"]
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({absent})); from mmo_core.book._cli import main; "
    )
    helped, refused = (
        subprocess.run(
            [sys.executable, "-c", f"{program}sys.exit(main([{word!r}]))"], capture_output=True, text=True
        )
        for word in ("--help", "build")
    )
    assert helped.returncode == 0 and "analyse" in helped.stdout
    assert refused.returncode == 1 and 'pip install ".[book]"' in refused.stderr


def test_a_second_build_runs_only_what_changed(book, capsys, write_notebook):
    (book / "chapters/figures/paper.py").write_text("ROOT = 1.4142\n")
    write_notebook(book / "chapters/other.ipynb", OTHER[0] + "\nNew prose.", OTHER[1])
    assert build(book) == 0
    output = capsys.readouterr().out
    assert set(re.findall(r"(\w+): running", output)) == {"paper", "scorecard"}
    assert "New prose." in page(book, "other")
    assert "UserWarning: careful" in output and "careful" not in page(book, "other")
    assert not re.search("mybinder|github", page(book, "paper"))


def test_force_a_changed_library_and_a_damaged_cache_each_run_a_chapter_again(book, capsys, monkeypatch):
    monkeypatch.setattr("mmo_core.book._site._build.render", lambda *_, **__: 1 / 0)
    changes = [
        lambda: (book / "out/executed/index.ipynb").write_text('{"cells": ['),
        lambda: monkeypatch.setattr(_chapters, "library_fingerprint", lambda: "changed"),
    ]
    for change, options in [(changes[0], []), (changes[1], []), (list, ["--force"])]:
        change()
        with pytest.raises(ZeroDivisionError):
            build(book, "index", *options)
        assert ran(capsys) == {"index"}


def test_a_partial_build_takes_an_unlisted_chapter_and_leaves_links_as_text(book, capsys):
    (book / "_toc.yml").write_text("format: jb-book\nroot: chapters/index\n")
    assert build(book, "paper") == 0
    assert ran(capsys) == set()
    assert "the other page" in page(book, "paper") and not re.search('href="#?other', page(book, "paper"))
    assert "Toys" in (book / "out/html/cited.html").read_text(encoding="utf-8")
    assert not (book / "out/html/chapters/other.html").exists()


def test_failures_name_chapter_and_cell_and_leave_the_last_site(book, capsys, write_notebook):
    before = page(book, "paper")
    (book / "chapters/figures/paper.py").write_text("ROOT = 2**0.5 * 1.01\n")
    write_notebook(book / "chapters/other.ipynb", "# Other", "import os\nos._exit(1)")
    assert build(book) == 1
    errors = capsys.readouterr().err
    assert "paper failed in cell 4 (chapter.claim('I'" in errors and "ClaimError: I, root" in errors
    assert "other failed in cell 2 (import os): the kernel died" in errors
    assert page(book, "paper") == before
    assert sorted(path.name for path in (book / "out").iterdir()) == ["executed", "html"]


def test_a_sphinx_warning_fails_the_build(book, capsys):
    (book / "docs/building.md").write_text("# Building\n\n[Dead](nowhere.md)\n")
    assert build(book) == 1
    assert re.search(r"docs/building.md:3: WARNING.*nowhere", capsys.readouterr().err)
    assert "Dead" not in (book / "out/html/docs/building.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("safe", [True, False])
def test_pages_are_shared_out_if_every_extension_allows_it(make_toy_book, capsys, safe):
    book = make_toy_book()
    (book / "chapters/readers.py").write_text(
        "import os, pathlib\n"
        f"def sign(*_): pathlib.Path({str(book)!r}, f'{{os.getpid()}}.pid').touch()\n"
        "def setup(app):\n"
        "    app.connect('source-read', sign)\n"
        f"    return {{'parallel_read_safe': {safe or None}}}\n"
    )
    with open(book / "_config.yml", "a") as config, open(book / "_toc.yml", "a") as contents:
        config.write("  local_extensions: {readers: chapters}\n")
        for number in range(7):
            (book / f"chapters/page_{number}.md").write_text(f"# Page {number}\n\n[First](page_0.md)\n")
            contents.write(f"- file: chapters/page_{number}\n")
    assert build(book, "--jobs", "2") == 0
    assert (len(list(book.glob("*.pid"))) > 1) == safe
    assert 'href="page_0.html"' in page(book, "page_6")
    if safe:  # a warning in another process still counts
        (book / "chapters/page_6.md").write_text("# Page 6\n\n{nonsense}`text`\n")
        assert build(book, "--jobs", "2") == 1
        assert re.search(r"page_6.md:3: WARNING.*nonsense", capsys.readouterr().err)


def test_a_cell_has_a_time_limit(make_toy_book, capsys):
    assert build(make_toy_book(slow=["# Slow", "while True: pass"]), "--timeout", "1") == 1
    assert "slow failed in cell 2 (while True: pass): the cell passed its time" in capsys.readouterr().err


def test_claims_without_a_summary_fail(make_toy_book, capsys):
    cells = ["# Open", "from mmo_core import book\nbook.Chapter('open').claim('I', 'one', '1', 1)"]
    assert build(make_toy_book(open=cells)) == 1
    assert "chapter.summary()" in capsys.readouterr().err


def test_chapters_run_side_by_side_and_an_interrupt_ends_their_kernels(make_toy_book):
    wait = "import os, pathlib, time\npathlib.Path(f'../{os.getpid()}.pid').touch()\ntime.sleep(500)"
    book = make_toy_book(one=["# One", wait], two=["# Two", wait])
    process = subprocess.Popen(
        [Path(sys.executable).with_name("mmo-book"), "build", "--jobs", "2"],
        cwd=book,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    deadline = time.monotonic() + 200
    while len(list(book.glob("*.pid"))) < 2 and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.1)
    kernels = [psutil.Process(int(file.stem)) for file in book.glob("*.pid")]
    process.send_signal(signal.SIGINT)
    assert process.wait(100) == 130 and len(kernels) == 2
    _, alive = psutil.wait_procs(kernels, timeout=3)
    assert all(kernel.status() == psutil.STATUS_ZOMBIE for kernel in alive)


@pytest.mark.parametrize(
    ("file", "text", "options", "message"),
    [
        ("chapters/unused.md", "", ["papr"], "no chapter 'papr'; did you mean paper?"),
        ("chapters/paper.ipynb", "{", [], "paper.ipynb is not a valid notebook"),
        ("_toc.yml", "root: chapters/gone", [], "lists chapters/gone"),
        ("_toc.yml", "root: [", [], "cannot read"),
        ("out/html/thesis.tex", "", [], "is not a built book"),
        ("out", "", [], "out"),
    ],
)
def test_bad_input_gets_a_message_and_nothing_is_lost(make_toy_book, capsys, file, text, options, message):
    book = make_toy_book(paper=["# Paper"])
    (book / file).parent.mkdir(parents=True, exist_ok=True)
    (book / file).write_text(text)
    assert build(book, *options) == 1
    assert message in capsys.readouterr().err
    assert (book / file).read_text() == text
