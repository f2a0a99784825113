"""The book's own configuration and extensions, on a book of one page."""

import os
import shutil
import subprocess
import sys
import zipfile

import execution
import fork_server
import house_style
import kernels
import nbformat
import pages
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

pytestmark = pytest.mark.slow

REPOSITORY = "https://github.com/owner/name"
MODEL = "x'=x*(1-x-y)\ny'=y*(c*x-1)\npar c=3\n"


def write_page(path, level="0.333"):
    cells = [
        new_markdown_cell(f"# A pair\n\nThe prey settles at {level}.\n<!-- check at end: x -->"),
        new_markdown_cell(pages.INSTALL),
        new_code_cell(pages.SET_UP, metadata={"tags": ["hide-cell"]}),
        new_code_cell('x = 1 / fc.load("pair.ode").parameters["c"]'),
    ]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), path)
    house_style.tidy(path)


def build(root, **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("BOOK_")}
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    return subprocess.run(
        [*command, "build", ".", "--all", "--warningiserror", "--keep-going"],
        cwd=root,
        env=environment | variables,
        capture_output=True,
        text=True,
    )


def test_an_edited_number_or_model_fails_the_build(tmp_path):
    for name in ["book/_ext", "book/_static", "foodchain_helpers"]:
        shutil.copytree(pages.ROOT / name, tmp_path / name)
    for name in ["_config.yml", "pyproject.toml", "README.md", "LICENSE"]:
        shutil.copy(pages.ROOT / name, tmp_path / name)
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/pair\n")
    (tmp_path / "book/pair.ode").write_text(MODEL)
    site = tmp_path / "_build/html"

    write_page(tmp_path / "book/pair.ipynb")
    done = build(tmp_path, BOOK_REPOSITORY=REPOSITORY)
    assert done.returncode == 0, done.stdout + done.stderr
    html = (site / "book/pair.html").read_text(encoding="utf-8")
    assert "colab.research.google.com/github/owner/name/blob/main/book/pair.ipynb" in html
    assert "mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/pair.ipynb" in html
    assert f"git+{REPOSITORY}@main" in (site / "_sources/book/pair.ipynb").read_text("utf-8")
    (wheel,) = site.glob("*.whl")
    assert f'href="../{wheel.name}"' in html
    assert "foodchain_helpers/papers/maiti.toml" in zipfile.ZipFile(wheel).namelist()

    write_page(tmp_path / "book/pair.ipynb", level="0.334")
    done = build(tmp_path)
    assert done.returncode != 0
    assert "`x` is 0.3333333333, but the text has 0.334" in done.stderr
    assert "pair.ipynb: unchanged" in done.stdout
    html = (site / "book/pair.html").read_text(encoding="utf-8")
    assert [word for word in ("colab", "mybinder", "github.com/owner") if word in html] == []

    write_page(tmp_path / "book/pair.ipynb")
    (tmp_path / "book/pair.ode").write_text(MODEL.replace("c=3", "c=4"))
    done = build(tmp_path)
    assert done.returncode != 0
    assert "`x` is 0.25" in done.stderr


def test_only_what_changed_runs_again(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "CACHE", tmp_path / "cache")
    monkeypatch.setattr(execution, "PACKAGE", tmp_path / "package")
    (tmp_path / "package").mkdir()
    paths = [tmp_path / "a.ipynb", tmp_path / "b.ipynb"]

    def write(path, code):
        nbformat.write(nbformat.v4.new_notebook(cells=[new_code_cell(code)]), path)

    def executed():
        started = execution.start_all(paths)
        return {path.stem for path, run in started.items() if not run.result().from_cache}

    for path in paths:
        write(path, "1")
    assert executed() == {"a", "b"}
    write(paths[0], "2")
    assert executed() == {"a"}
    (tmp_path / "package" / "paper.toml").write_text("format = 1")
    assert executed() == {"a", "b"}


@pytest.mark.parametrize(
    ("code", "words"),
    [("kept", "NameError"), ("import os; os._exit(1)", "killed its kernel"), ("input()", "failed")],
)
def test_a_kernel_starts_empty_and_a_failing_cell_is_reported(tmp_path, code, words):
    _, (shown,) = kernels.run(["kept = 6", "kept * 7"], tmp_path)
    assert shown.data["text/plain"] == "42"
    with pytest.raises(kernels.CellError, match=words):
        kernels.run([code], tmp_path)


def test_a_kernel_also_runs_where_there_is_no_fork(tmp_path, monkeypatch):
    monkeypatch.setattr(fork_server, "start", lambda: "spawn")
    ((shown,),) = kernels.run(["import sys; 'warm_up' in sys.modules"], tmp_path)
    assert shown.data["text/plain"] == "False"


@pytest.mark.skipif(sys.platform != "linux", reason="Kernels are forked only on Linux.")
def test_a_forked_kernel_has_its_libraries_already(tmp_path):
    code = "import sys; {'warm_up', 'foodchain_helpers.audit.audit'} <= sys.modules.keys()"
    ((shown,),) = kernels.run([code], tmp_path)
    assert shown.data["text/plain"] == "True"
