"""Seeded answers of every kind of model, recorded before the kinds were given their own code."""

import json
from pathlib import Path

import pytest
from records import answers

RECORDS = json.loads((Path(__file__).parent / "records.json").read_text())
# Draws may go another way wherever a last digit differs.
DRAWN = ("nuts", "metropolis", "importance", "replacement")


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("name", RECORDS)
def test_the_records_hold(name):
    found = answers(name)
    for question, record in RECORDS[name].items():
        errors = 6 if question.startswith(DRAWN) else 1
        allowed = errors * max(record["error"], found[question]["error"])
        wanted = pytest.approx(record["values"], rel=1e-5, abs=max(allowed, 1e-12))
        assert found[question]["values"] == wanted, question
