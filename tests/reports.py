"""What the tests of backtests, studies and their reports share."""

HOURS = "10:00-13:00 UTC"
ODD = "<b>A&B</b></script>"


def opened(browser, path):
    """The page, scrolled through, after a check that it had no error and asked for nothing."""
    page, trouble = browser.new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
    page.goto(path.as_uri())
    for chart in page.locator(".chart").all()[:40]:
        chart.scroll_into_view_if_needed()
        chart.locator(".trace, .hm").first.wait_for(state="attached")
    assert not trouble
    return page


def grades(result, symbol="A"):
    return {f["forecast"]: f["grade"] for f in result.summary["symbols"][symbol]["verdict"]}
