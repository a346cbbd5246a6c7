"""How the report is laid out in a real browser, on a laptop, a phone and paper."""

import numpy as np
import pytest

from books import factors, random_book
from browser import clipped, opened

pytestmark = pytest.mark.browser


def test_the_names_of_levels_do_not_run_into_one_another(book, cli):
    policies, claims = random_book(years=(2023,))
    rows = np.arange(len(policies))
    faults = np.array(["INSURED RESPONSIBLE", "NO-ONE RESPONSIBLE", "THIRD PARTY RESPONSIBLE"])
    policies = policies.assign(
        trade=100 + rows % 25, power=[f"VehPower{row % 8}" for row in rows], fault=faults[rows % 3]
    )
    book.fill(policies, claims).standard(factors("trade", "power", "fault")).price()
    with opened(cli, book) as page:
        fault = page.locator("section", has=page.get_by_role("heading", name="Factor: fault"))
        assert "THIRD PARTY" in " ".join(fault.locator("svg text").all_text_contents())
        fault.locator("svg text").first.evaluate("label => label.after(label.cloneNode(true))")
        assert clipped(page).keys() == {"laptop", "phone", "A4"}
        fault.locator("svg text").first.evaluate("label => label.remove()")


def test_the_check_for_clipping_sees_a_table_that_does_not_fit(reviewed, cli):
    with opened(cli, reviewed) as page:
        page.evaluate("document.querySelector('table').style.minWidth = '500px'")
        assert [*clipped(page)] == ["phone"]
        page.evaluate("document.querySelector('table').style.minWidth = ''")
