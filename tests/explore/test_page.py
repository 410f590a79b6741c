"""The page in Chromium, as an actuary uses it."""

import shutil
import tomllib

import pytest

from cedent import load_plan, solve
from cedent.report.formats import Formats
from cedent.report.topics.programme_tables import all_figures, key_figures

pytestmark = pytest.mark.slow
playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
HOME = 'Home\'s <b>"all"</b>'
PATIENCE = 90_000  # milliseconds


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )


@pytest.fixture
def tab(browser, server):
    """A function that opens the page in a new tab. None may raise, alert or ask another host."""
    context, events = browser.new_context(), []
    context.set_default_timeout(PATIENCE)
    own = ("data:", server.origin)
    context.on("request", lambda x: x.url.startswith(own) or events.append(x.url))

    def opened():
        page = context.new_page()
        for kind in ("pageerror", "dialog"):
            page.on(kind, lambda event: events.append(str(event)))
        page.on("console", lambda x: "Content Security" in x.text and events.append(x.text))
        page.goto(server.url)
        return settled(page)

    yield opened
    context.close()
    assert events == []


def settled(page):
    page.wait_for_selector("body:not(.waiting) :is(#headlines b, #trouble:visible)")
    return page


def cover(page, name="Motor: Layer 1"):
    return page.get_by_role("group", name=name, exact=True)


def enter(page, label, text, name="Motor: Layer 1"):
    field = cover(page, name).get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")
    return field


def figures(page, column=1):
    rows = settled(page).locator(".comparison tbody tr").all_inner_texts()
    return {label: cells[column] for label, *cells in (row.split("\t") for row in rows)}


def save(page, name):
    page.get_by_label("Name", exact=True).fill(name)
    page.keyboard.press("Enter")


def test_the_figures_are_those_that_solve_gives_for_the_saved_plan(tab, server):
    page, before = tab(), server.plan.read_bytes()
    assert set(figures(page, 2).values()) == {"0"}
    enter(page, "Priority", "1.5m")
    expect(cover(page)).to_contain_text("The premium was stated for other terms")
    page.get_by_role("button", name=f"Add a layer to {HOME}").click()
    for text in ("f", "6m", "2m", "1 at 50 %", "80 %", "90k"):
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    expect(cover(page, f"{HOME}: Layer 1")).to_contain_text("Premium 90,000 as stated")
    shown = figures(page), figures(page, 0)
    name = '<i>"Board"</i>'
    save(page, name)
    expect(page.locator("#kept")).to_contain_text(f"Saved as {name} in plan.toml, without the")
    expect(page.locator("#start option:checked")).to_have_text(name)

    assert server.plan.read_bytes().startswith(before)
    results = solve(load_plan(server.plan))
    assert results.programmes[name].terms["lines"] == {
        "Motor": {"layers": [{"priority": 1.5e6, "limit": 4e6, "reinstatements": [1, 1]}]},
        HOME: {"layers": [{"peril": "fire", "priority": 2e6, "limit": 6e6, "reinstatements": [0.5], "share": 0.8, "premium": 9e4}]},
    }  # fmt: skip
    every = all_figures(results).only("Figure", name, "In force").cells(Formats())
    assert ["Price, like for like", *(x["Price, all at the plan's prices"] for x in shown)] in every
    table = key_figures({x: results.programmes[x] for x in (name, "in_force")}).cells(Formats())
    wanted = {label: cells for label, *cells in table}
    assert len(wanted) == 9 and wanted == {x: [shown[0][x], shown[1][x]] for x in wanted}
    for start in ("recommended", "best_quotes"):
        page.select_option("#start", start)
        for label, figure in key_figures({start: results.programmes[start]}).cells(Formats()):
            assert figures(page)[label] == figure


def test_a_wrong_entry_is_explained_at_its_field_and_outlasts_a_reload(tab, server):
    page, before = tab(), server.plan.read_bytes()
    enter(page, "Limit", "6m")
    right = figures(page)
    field = enter(page, "Priority", "1.000")
    for _ in range(2):
        expect(field).to_have_attribute("aria-invalid", "true")
        expect(field).to_have_accessible_description(
            "Priority: 1.000 can be read in two ways. Write 1000 for thousands, or 1.0000 for decimals."
        )
        expect(page.locator("#trouble")).to_contain_text("The figures are out of date")
        save(page, "wrong")
        expect(page.locator("#keeping")).to_contain_text("Correct the marked entries first")
        page.reload()
    expect(cover(page).get_by_label("Limit", exact=True)).to_have_value("6m")
    enter(page, "Priority", "1m")
    assert figures(page) == right and page.locator("[aria-invalid]").count() == 0
    assert server.plan.read_bytes() == before


def test_a_premium_stays_with_the_terms_that_it_was_stated_for(tab):
    page = tab()
    for label, text, said in (
        ("Priority", "2m", "at the plan's prices"),
        ("Priority", "1m", "400,000 as stated"),
        ("Limit", "5m", "at the plan's prices"),
        (None, None, "400,000 as stated"),
        ("Premium for 100 %", "450k", "450,000 as stated"),
        ("Limit", "6m", "at the plan's prices"),
    ):
        if label:
            enter(page, label, text)
        else:
            page.get_by_role("button", name="Use it for these terms").click()
        assert said in cover(settled(page)).locator(".caption").inner_text()


def test_covers_are_added_dropped_brought_back_and_copied(tab):
    page = tab()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.select_option("#start", "gross")
    gross = figures(page)
    page.get_by_role("button", name="Add a layer over several lines").click()
    shared = cover(page, "Several lines: Layer 1")
    expect(shared).to_contain_text("Tick what it covers")
    for member in ("Motor", f"{HOME}.fire"):
        shared.get_by_label(member, exact=True).check()
    enter(page, "Priority", "2m", "Several lines: Layer 1")
    covered = figures(page)
    shared.get_by_role("button", name="Drop").click()
    assert figures(page) == gross != covered
    page.click("#undo")
    assert figures(page) == covered
    page.click("#copy")
    expect(page.locator("#kept")).to_have_text("Copied.")
    copied = tomllib.loads(page.evaluate("navigator.clipboard.readText()"))["programmes"]
    assert copied["what_if"]["layers"] == [{"priority": 2e6, "members": ["Motor", f"{HOME}.fire"]}]


def test_a_late_answer_is_never_shown(tab):
    page, held = tab(), []
    first = figures(page)
    page.route("**/figures?*", lambda route: held.append(route))
    with page.expect_request("**/figures?*"):
        enter(page, "Priority", "3m")
    enter(page, "Priority", "1m")
    with page.expect_request("**/figures?*"):
        held[0].continue_()
    assert "400,000 as stated" in cover(page).inner_text()
    assert "waiting" in page.get_attribute("body", "class")
    held[1].continue_()
    assert figures(page) == first


def test_a_new_recommendation_is_that_of_solve_and_leaves_later_edits_alone(tab, server):
    page = tab()
    value = page.get_by_label("Value")
    value.fill("six")
    value.press("Enter")
    expect(value).to_have_attribute("aria-invalid", "true")
    value.fill("600k")
    value.press("Enter")
    field = enter(page, "Priority", "2m")
    expect(cover(page)).to_contain_text("at the plan's prices")
    expect(page.locator("#searching")).to_contain_text("price of 600,000 (variance) is ready")
    expect(field).to_have_value("2m")
    page.click("#take")
    results = solve(load_plan(server.plan, ["target.budget=600000"]))
    assert (
        dict(key_figures({"x": results.programmes["recommended"]}).cells(Formats())).items()
        <= figures(page).items()
    )


def test_two_tabs_keep_their_own_drafts_and_nobody_s_edit_is_overwritten(tab, server):
    one, other = tab(), tab()
    enter(one, "Priority", "2m")
    enter(other, "Priority", "3m")
    assert figures(one) != figures(other)
    save(one, "tabs")
    expect(one.locator("#kept")).to_contain_text("Saved as tabs")
    save(other, "tabs")
    expect(other.locator("#keeping")).to_contain_text("The name tabs is taken")

    before = figures(other)
    theirs = server.plan.read_text().replace("loading = 0.3 }", "loading = 0.35 }")
    server.plan.write_text(theirs)
    save(other, "tabs, later")
    expect(other.locator("#keeping")).to_contain_text("has changed since it was read")
    assert server.plan.read_text() == theirs
    with other.expect_navigation():
        other.click("#reread")
    assert figures(other) != before
    save(other, "tabs, later")
    expect(other.locator("#kept")).to_contain_text("Saved as")
    assert server.plan.read_text().startswith(theirs)
    saved = load_plan(server.plan).programmes
    assert [saved[x].lines["Motor"].layers[0].priority for x in ("tabs", "tabs, later")] == [
        2e6,
        3e6,
    ]
    # The first tab's page is of the plan as it was, so it renews itself and keeps its entries.
    with one.expect_navigation():
        cover(one).get_by_label("Priority", exact=True).fill("3m")
    assert figures(one) == figures(other)


@pytest.mark.parametrize("width", [1440, 768])
def test_the_page_fits_and_names_stay_text(tab, width):
    page = tab()
    page.set_viewport_size({"width": width, "height": 900})
    page.select_option("#start", "elaborate")
    page.wait_for_selector("body:not(.drawing) #frontier img")
    assert page.inner_text("h1") == "Mutual <img src=x onerror=alert(1)>"
    assert page.inner_text("#line-2") == HOME and page.locator("main b").count() == 0
    assert "What-if" in page.locator(".towers img").first.get_attribute("alt")
    assert "The limits of the appetite" in page.inner_text("#cautions")
    assert "Solvency ratio" in page.inner_text("#headlines")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(
        "[...document.querySelectorAll('input, select')].every(x => x.labels.length)"
    )


def test_the_address_without_its_token_shows_nothing(browser, server):
    page = browser.new_page()
    assert page.goto(server.origin).status == 403
    assert page.inner_text("body") == "Open the whole address that cedent explore printed."
    page.close()
