"""The Sphinx extension that turns notebooks, written for JupyterLab, into pages of the site."""

import re
from concurrent.futures import Future
from pathlib import Path

import execution
import fork_server
import forked_kernel
import house_style
import nbformat
import pages
import publishing
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import foodchain_helpers as fc
from foodchain_helpers.solvers.cores import cores

logger = logging.getLogger(__name__)

ERRATA = "book/errata"
_SITE_ONLY = re.compile(r"<!--\s*site:(.*?)-->", re.DOTALL)
_started: dict[Path, Future[execution.Executed]] = {}


def _notebooks(env: BuildEnvironment) -> dict[str, Path]:
    paths = {name: Path(env.doc2path(name)) for name in env.found_docs}
    return {name: path for name, path in paths.items() if path.suffix == ".ipynb"}


def always_outdated(app: Sphinx, env: BuildEnvironment, *_: object) -> list[str]:
    """Sphinx does not watch the package, so `execution` alone decides what has to run again."""
    return list(_notebooks(app.env))


def start_executing(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    """Sphinx reads the other pages meanwhile, and then each notebook as it finishes."""
    _started.update(execution.start_all(_notebooks(env).values()))
    places = {path: place for place, path in enumerate(_started)}
    names.sort(key=lambda name: places.get(Path(env.doc2path(name)), -1))


def fill_page(app: Sphinx, name: str, source: list[str]) -> None:
    if (path := Path(app.env.doc2path(name))) in _started:
        executed = _started[path].result()
        logger.info("%s: %s", path, "unchanged" if executed.from_cache else "executed")
        for problem in house_style.problems(path, executed):
            logger.warning("%s: %s", path, problem)
        notebook = for_the_site(executed.notebook, publishing.install_line(Path(app.outdir), name))
        source[0] = nbformat.writes(notebook)
    else:
        source[0] = _site_links(source[0])


def for_the_site(executed: NotebookNode, install_line: str) -> NotebookNode:
    notebook = nbformat.from_dict(executed)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    cells: list[NotebookNode] = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            _title_fold(cell)
            _link_outputs(cell)
        else:
            cell.source = _site_prose(cell.source).replace(pages.INSTALL, install_line)
            if pages.CAPTION.match(cell.source) and cells and pages.images(cells[-1]):
                cells[-1].metadata.setdefault("mystnb", {})["figure"] = {"caption": cell.source}
                continue
        cells.append(cell)
    notebook.cells = cells
    return notebook


def _site_links(text: str) -> str:
    """Links to sections are written as JupyterLab spells them, which the site does not."""

    def respelt(link: re.Match[str]) -> str:
        fragment = link["fragment"]
        return f"]({link['file']}#{pages.site_anchor(fragment)})" if fragment else link[0]

    return pages.LINK.sub(respelt, text)


def _site_prose(text: str) -> str:
    text = pages.COMMENT.sub("", _SITE_ONLY.sub(lambda comment: comment[1].strip(), text))
    return _site_links(text).strip()


def _title_fold(cell: NotebookNode) -> None:
    """A fold bears the cell's opening comment, which is also what JupyterLab shows of it."""
    if title := re.match(r"# (.+)", cell.source):
        options = cell.metadata.setdefault("mystnb", {})
        for prompt in ("code_prompt_show", "code_prompt_hide"):
            options.setdefault(prompt, f"Code: {title[1]}")


def _link_outputs(cell: NotebookNode) -> None:
    """Sphinx leaves raw HTML alone, so links from outputs to notebooks are turned to pages here."""
    for data in (output.get("data", {}) for output in cell.outputs):
        if "text/markdown" in data:
            markdown = data["text/markdown"]
            data["text/markdown"] = re.sub(r'(href="[\w./-]+)\.ipynb', r"\1.html", markdown)


def write_in_parallel(app: Sphinx, env: BuildEnvironment) -> None:
    """Only now, since reading waits for the notebooks in this process."""
    app.parallel = cores() + 1  # Sphinx counts this one too, though it mostly waits.


def finish(app: Sphinx, error: Exception | None) -> None:
    if error:
        for notebook in _started.values():
            notebook.cancel()
        return
    publishing.address_downloads(Path(app.outdir))
    if ERRATA in app.env.found_docs:
        from foodchain_helpers.audit import claimfile  # Only now, since it brings in sympy.

        keys = sorted(path.stem for path in claimfile.SHIPPED.glob("*.toml"))
        fc.errata(keys, chapter="{key}.html").to_csv(Path(app.outdir) / f"{ERRATA}.csv")


def setup(app: Sphinx) -> dict[str, bool]:
    fork_server.start()  # It goes on while Sphinx starts.
    forked_kernel.collect_seldom()
    app.connect("config-inited", publishing.add_buttons)
    app.connect("env-get-outdated", always_outdated)
    app.connect("env-before-read-docs", start_executing)
    app.connect("source-read", fill_page)
    app.connect("env-updated", write_in_parallel)
    app.connect("build-finished", finish)
    return {"parallel_read_safe": False}
