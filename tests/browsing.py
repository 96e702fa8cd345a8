"""A tab of a real browser that shows the dashboard."""

from urllib.parse import quote

from playwright.sync_api import expect

MARKUP = '<img src=x onerror="alert(1)">/?#&%41'
"""A symbol that is also markup, a path and a query."""

expect.set_options(timeout=60_000)


class Tab:
    """It keeps what went wrong: errors, dialogs, and requests to any other server."""

    def __init__(self, browser, root, width=1400):
        self.root, self.trouble = root, []
        self.page = page = browser.new_page(viewport={"width": width, "height": 900})
        page.set_default_timeout(60_000)
        note = self.trouble.append
        page.on("pageerror", lambda error: note(str(error)))
        page.on("dialog", lambda dialog: note(dialog.message))
        page.on("console", lambda line: line.type in ("error", "warning") and note(line.text))
        page.on("request", lambda asked: asked.url.startswith(root) or note(asked.url))
        self.condition = page.locator("#pulse .pill")
        self.notice = page.locator("#notice")

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self.page.close()
        assert any(failure) or not self.trouble, self.trouble

    def open(self, page="", name="", view=""):
        self.page.goto(f"{self.root}#/{page}{name and '/'}{quote(name, safe='')}{view}")

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def tile(self, label):
        named = self.page.get_by_text(label, exact=True)
        return self.page.locator(".tiles > div", has=named).locator(".figure")

    def trace(self, title, name):
        """The points that a chart has drawn."""
        chart = self.card(title).locator(".js-plotly-plot:visible")
        return chart.evaluate("(chart, name) => chart.data.find((t) => t.name === name)", name)

    def expect_grey(self, is_grey):
        expect(self.page.locator("main")).to_have_css(
            "filter", "grayscale(1)" if is_grey else "none"
        )

    def overflow(self):
        return self.page.evaluate("document.documentElement.scrollWidth - innerWidth")
