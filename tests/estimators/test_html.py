"""The writer of HTML tables, read back by an XML parser."""

from xml.etree import ElementTree

import pytest

from estimators.tables import html_table

pytestmark = pytest.mark.once


def test_any_text_comes_back_in_its_own_cell():
    header, rows = ["<b>", "a & b"], [["</td>", 1.5], ['"x"', "y"]]
    table = ElementTree.fromstring(html_table(header, rows, caption="k < 1", rule_above=1))
    assert table.find("caption").text == "k < 1"
    cells = [[cell.text for cell in row] for row in table.iter("tr")]
    assert cells == [header, ["</td>", "1.5"], ['"x"', "y"]]
    assert [cell.get("style") for cell in table.iter("td")] == [
        "text-align:left",
        "text-align:right",
        "text-align:left;border-top:1px solid",
        "text-align:right;border-top:1px solid",
    ]
