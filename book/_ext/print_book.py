"""Print the built site with Chromium, and bind its pages into one PDF.

Usage: python print_book.py SITE_FOLDER OUTPUT.pdf
"""

import io
import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Page, Playwright, sync_playwright
from pypdf import PdfWriter

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
NO_BROWSER = (
    "Chromium was not found. Run `python -m playwright install chromium`, or install your "
    "system's chromium package, or set CHROMIUM to the path of a Chromium or Chrome."
)
FOOTER = """<div style="font-size: 8px; width: 100%; text-align: center">
    <span class="title"></span> · <span class="pageNumber"></span></div>"""

# On paper nothing unfolds, so open the solutions and tables; folded code stays out. Links to
# other pages would point into this computer's folders.
PREPARE = """() => {
    for (const fold of document.querySelectorAll("article details:not(.hide)")) fold.open = true;
    for (const link of document.querySelectorAll("a[href]")) {
        if (link.protocol === "file:" && !link.getAttribute("href").startsWith("#")) {
            link.removeAttribute("href");
        }
    }
}"""


def find_chromium(playwright: Playwright) -> str | None:
    """The browser named by CHROMIUM, or else the system's, or else Playwright's own."""
    named = os.environ.get("CHROMIUM")
    candidates = [named] if named else [*BROWSERS, playwright.chromium.executable_path]
    return next(filter(None, map(shutil.which, candidates)), None)


def print_pages(page: Page, first: str) -> PdfWriter:
    """Print the page at `first`, and each one that follows it in the table of contents."""
    book = PdfWriter()
    url: str | None = first
    while url:
        page.goto(url)
        page.wait_for_selector("html[data-fitted]", state="attached", timeout=120_000)
        page.wait_for_function("!document.querySelector('[aria-busy=true]')")
        url = page.evaluate("document.querySelector('link[rel=next]')?.href")
        page.evaluate(PREPARE)
        printed = page.pdf(
            format="A4",
            scale=0.8,
            margin={"top": "18mm", "bottom": "20mm", "left": "20mm", "right": "20mm"},
            display_header_footer=True,
            header_template="<span></span>",
            footer_template=FOOTER,
        )
        book.append(io.BytesIO(printed), outline_item=page.title().split(" — ")[0])
    return book


def main(site: str, output: str) -> None:
    with sync_playwright() as playwright:
        chromium = find_chromium(playwright) or sys.exit(NO_BROWSER)
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        # The width of the printed column, so that formulas and sliders are laid out for it.
        page.set_viewport_size({"width": 803, "height": 1100})
        page.emulate_media(media="print")
        book = print_pages(page, (Path(site).resolve() / "book" / "index.html").as_uri())
    book.write(output)
    print(f"Wrote {len(book.pages)} pages to {output}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
