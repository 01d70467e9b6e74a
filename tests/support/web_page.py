"""Finding one's way about the web page."""

from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>&#?/"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def listed(page):
    return page.locator(".predictions summary bdi")


def targets(api, model, node, **options):
    return [each["target"] for each in api.predict(model, node, **options)]


def drop(page, files):
    transfer = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, text] of Object.entries(files)) transfer.items.add(new File([text], name));
            return transfer;
        }""",
        {name: content.decode() for name, content in files.items()},
    )
    page.locator(".drop-zone").dispatch_event("drop", {"dataTransfer": transfer})


def choose(within, **nodes):
    expect(within).to_be_visible()
    for box, node in zip(within.get_by_role("combobox").all(), nodes.values(), strict=False):
        box.fill(node)
        # Its suggestions would open over the form's button.
        box.blur()


def roles(page):
    return card(page, "Preview").locator("th option:checked")
