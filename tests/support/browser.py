"""The report in a real browser."""

from contextlib import contextmanager
from io import BytesIO

from playwright.sync_api import sync_playwright
from pypdf import PdfReader

from books import program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
WIDTHS = {"laptop": ("screen", 1280), "phone": ("screen", 360), "A4": ("print", 688)}
"""A4 is 182 mm wide inside its margins."""
CLIPPED = """() => {
    document.querySelectorAll("details").forEach(each => each.open = true);
    const leaves = (inner, outer) => {
        const [a, b] = [inner, outer].map(each => each.getBoundingClientRect());
        const isBeside = a.left < b.left - 1 || a.right > b.right + 1;
        return a.width && (isBeside || a.top < b.top - 2 || a.bottom > b.bottom + 2);
    };
    const cells = [...document.querySelectorAll("td, th")].filter(
        each => each.scrollWidth > each.clientWidth + 1 || leaves(each, each.closest(".box")));
    const labels = [...document.querySelectorAll("svg text")].filter(each => leaves(each, each.closest("svg")));
    const isLevel = each => each.getScreenCTM().b === 0;
    const meet = (one, other) => {
        const [a, b] = [one, other].map(each => each.getBoundingClientRect());
        return a.width && Math.abs(a.top - b.top) < 1 && a.left < b.right && b.left < a.right;
    };
    const crowded = [...document.querySelectorAll("svg")].flatMap(chart => {
        const texts = [...chart.querySelectorAll("text")].filter(isLevel);
        return texts.filter((each, at) => at && meet(each, texts[at - 1]));
    });
    const page = document.documentElement, found = [...cells, ...labels, ...crowded].map(each => each.textContent);
    return page.scrollWidth > page.clientWidth ? [...found, "page"] : found;
}"""


def clipped(page):
    """What leaves its table, its chart or the page, or runs into the next label, at each width."""
    by_width = {}
    for name, (media, width) in WIDTHS.items():
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        by_width[name] = page.evaluate(CLIPPED)
    return {name: texts for name, texts in by_width.items() if texts}


def printed(page):
    """The text of each printed page."""
    return [
        " ".join(sheet.extract_text().split())
        for sheet in PdfReader(BytesIO(page.pdf(prefer_css_page_size=True))).pages
    ]


@contextmanager
def opened(cli, book):
    """The report's page. On leaving, nothing may be clipped, and it must have logged and asked for nothing."""
    path, events = book.folder / "report.html", []
    assert cli("report", "--out", path, "-p", book.portfolio).out.strip() == str(path)
    chromium = program("chromium")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", events.append)
        page.on("request", lambda request: events.append(request.url))
        page.goto(path.as_uri())
        yield page
        assert clipped(page) == {}
    assert [event for event in events if not event.startswith("data:")] == [path.as_uri()]
