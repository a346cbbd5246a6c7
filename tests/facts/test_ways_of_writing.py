"""One book, with several risks to a policy, gives one tariff however its rows are written."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from books import assert_same_results, factors
from held import HeldBook
from netted import suspects
from ratewright.pipeline.reproduction import reproduce

LAST_DAY = date(2024, 6, 30)


class Segment(NamedTuple):
    """A part of one vehicle's term, in one area and at one daily premium."""

    policy: str
    vehicle: int
    term_start: date
    term_end: date
    start: date
    stop: date
    area: str
    rate: int
    version: int
    cancelled: date | None

    def row(self, start, end, rate=None, **others):
        premium = (self.rate if rate is None else rate) * (end - start).days
        row = {"policy": self.policy, "vehicle": self.vehicle, "from": start, "to": end, "premium": premium}
        return row | {"area": self.area, "cancelled": None} | others


def random_segments(random, policies):
    """Give the segments of yearly terms. A policy has up to three vehicles, which change and cancel on their own."""
    for number in range(policies):
        first = date(2021, 1, 1) + timedelta(int(random.integers(365)))
        for year in range(2021, 2021 + random.integers(1, 4)):
            start, end = first.replace(year=year), first.replace(year=year + 1)
            for vehicle in range(1, random.integers(2, 5)):
                *days, last = sorted(random.choice(range(1, 350), random.integers(1, 4), replace=False).tolist())
                cancelled = start + timedelta(last) if random.random() < 0.2 else None
                edges = [*(start + timedelta(day) for day in [0, *days]), cancelled or end]
                for version, area in enumerate(random.permutation(list("ABCD"))[: len(edges) - 1]):
                    period = edges[version : version + 2]
                    rate = int(random.integers(2, 6))
                    yield Segment(f"P{number}", vehicle, start, end, *period, area, rate, version, cancelled)


def as_segments(part, _):
    yield part.row(part.start, part.stop, term=part.term_start)


def as_endorsements(part, _):
    yield part.row(part.start, part.term_end, cancelled=part.cancelled)


def out_of_sequence(part, _):
    """Each change was first entered a day late and in a wrong area, and then entered again."""
    if part.version:
        yield part.row(part.start + timedelta(1), part.term_end, area="wrong", version=f"v{10 * part.version - 1}")
    yield part.row(part.start, part.term_end, cancelled=part.cancelled, version=f"v{10 * part.version}")


def as_offsets_and_onsets(part, _):
    yield part.row(part.start, part.term_end)
    if part.stop < part.term_end:
        yield part.row(part.stop, part.term_end, -part.rate)


def with_reinstatements(part, before):
    """A term that never changes is cancelled and reinstated, on rows that repeat its dates."""
    yield from as_offsets_and_onsets(part, before)
    if (part.start, part.stop) == (part.term_start, part.term_end):
        yield part.row(part.start, part.stop, -part.rate / 2, cancelled=part.start + timedelta(180))
        yield part.row(part.start, part.stop, part.rate / 2)


def as_differences(part, before):
    """Each row has the levels after it, and the premium that it adds or returns, which may be none."""
    yield part.row(part.start, part.term_end, part.rate - (before.rate if part.version else 0))
    if part.stop == part.cancelled:
        yield part.row(part.stop, part.term_end, -part.rate)


def as_claim(_, __, paid, in_time):
    yield None, {"amount": paid @ in_time}


def as_payments(days, _, paid, __):
    yield from ((day, {"amount": amount}) for day, amount in zip(days, paid, strict=True))


def as_valuations(days, _, paid, __):
    yield from ((day, {"amount": amount}) for day, amount in zip(days, paid.cumsum(), strict=True))


def beside_a_reserve(days, reserves, paid, _):
    """What is incurred moves as before, and a part of it is still in the reserve."""
    for day, amount, reserve in zip(days, paid - np.diff(reserves, prepend=0), reserves, strict=True):
        yield day, {"amount": amount, "outstanding": reserve}


def as_typed_entries(days, reserves, paid, _):
    for day, amount, reserve in zip(days, paid, reserves, strict=True):
        yield day, {"gross": abs(amount), "type": "Recovery" if amount < 0 else "Payment"}
        yield day, {"gross": reserve, "type": "Reserve"}


SIGNED = """columns.amount = "gross * case type when 'Reserve' then 0 when 'Recovery' then -1 else 1 end\""""
WAYS = [
    (as_segments, "term_start = 'term'", as_claim, ""),
    (as_endorsements, "rows = 'endorsements'", as_payments, "rows = 'payments'"),
    (as_offsets_and_onsets, "rows = 'transactions'", as_valuations, "rows = 'valuations'"),
    (out_of_sequence, "rows = 'endorsements'\nissued = 'version'", as_typed_entries, f"rows = 'payments'\n{SIGNED}"),
    (with_reinstatements, "rows = 'transactions'", beside_a_reserve, "rows = 'payments'\nreserve = 'outstanding'"),
    (as_differences, "rows = 'transactions'\nissued = 'from'", as_payments, "rows = 'payments'"),
]
SETTINGS = """
    valuation_date = 2024-06-30
    [exposure]
    files = ["policies*.csv"]
    policy = "policy"
    risk = "vehicle"
    start = "from"
    end = "to"
    premium = "premium"
    cancelled = "cancelled"
    {}
    [claims]
    files = ["claims*.csv"]
    policy = "policy"
    risk = "vehicle"
    date = "date"
    valued = "valued"
    amount = "amount"
    id = "claim"
    {}
    [[tariff.rate_changes]]
    date = 2022-04-01
    change = 0.1
"""


def random_claims(random, segments):
    """Give each claim's keys, and the days, reserves and amounts of its movements."""
    for part in segments:
        days = (part.stop - part.start).days
        for _ in range(random.poisson(days / 400 * (1 + (part.area == "A")))):
            occurred = part.start + timedelta(int(random.integers(days)))
            paid = random.integers(-200, 1000, random.integers(1, 4))
            moved = [occurred + timedelta(40 * step) for step in range(len(paid))]
            keys = {"policy": part.policy, "vehicle": part.vehicle, "date": occurred}
            yield keys, (moved, random.integers(0, 500, len(paid)), paid, [day <= LAST_DAY for day in moved])


@pytest.mark.parametrize("seed", [0, 1])
def test_one_book_gives_one_tariff_however_its_rows_are_written(tmp_path, seed):
    random = np.random.default_rng(seed)
    segments = [*random_segments(random, 120)]
    claims = [*random_claims(random, segments)]
    earned = sum(part.rate * max((min(part.stop, LAST_DAY + timedelta(1)) - part.start).days, 0) for part in segments)
    ledger = f"[[controls]]\npremium = {earned}\ntolerance = 1e-9"

    results = []
    for write_exposure, exposure_keys, write_claim, claim_keys in WAYS:
        book = HeldBook(tmp_path / write_exposure.__name__)
        policy_rows = [row for pair in zip(segments, [None, *segments], strict=False) for row in write_exposure(*pair)]
        claim_rows = [
            {"claim": f"C{number}", "valued": day, **keys, **figures}
            for number, (keys, movements) in enumerate(claims)
            for day, figures in write_claim(*movements)
        ]
        for name, rows in (("policies", policy_rows), ("claims", claim_rows)):
            shuffled = pd.DataFrame(rows).sample(frac=1, random_state=seed)
            for part in range(2):
                book.write(f"{name}_{part}.csv", shuffled[part::2])
        book.settle(SETTINGS.format(exposure_keys, claim_keys), ledger, factors("area"))
        is_published = write_exposure is WAYS[1 + seed][0]
        run = book.price() if is_published else book.study()
        assert set(suspects(run)) <= {"year_jump"}, write_exposure.__name__
        if is_published:
            assert reproduce(book.warehouse, run.run_id).differences == []
        results.append(book.results() | {"loss_ratios": book.query("select * exclude (run_id) from loss_ratios")})
    for other in results[1:]:
        assert_same_results(results[0], other)
