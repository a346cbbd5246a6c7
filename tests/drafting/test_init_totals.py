"""A draft of a tiny book gives the totals that a hand calculation does."""

import pytest

from drafted import draft

TEN_POLICIES = "policy_id,start_date,end_date,cancellation_date\n" + "".join(
    f"P{number},2023-01-01,2024-01-01,{{cancelled[{number}]}}\n" for number in range(10)
)


def small_claims(header, *rows):
    """Four claims, on the last four policies. Each has some rows, whose cells follow its id, policy and date."""
    starts = [f"C{number},P{number},2023-{number + 3:02}-15" for number in range(6, 10)]
    return f"claim_id,policy_id,loss_date,{header}\n" + "".join(f"{start},{row}\n" for start in starts for row in rows)


@pytest.mark.parametrize(
    ("cancelled", "claims", "totals"),
    [
        (
            ["2023-02-06", "2023-03-15", "2023-04-01", "2023-01-01"],
            small_claims("amount", "100"),
            (6 + (36 + 73 + 90) / 365, 4, 400),
        ),
        ([], small_claims("paid,reserve", "100,150"), (10, 4, 1000)),
        ([], small_claims("payment_date,paid", "2023-12-20,100", "2023-12-28,200"), (10, 4, 1200)),
    ],
    ids=["cancellation date", "paid and reserve", "payment rows"],
)
def test_the_known_cases_give_their_totals(book, cli, cancelled, claims, totals):
    draft(cli, book, policies=TEN_POLICIES.format(cancelled=cancelled + [""] * 10), claims=claims)
    book.study()
    assert book.priced() == pytest.approx(totals)


def test_a_status_is_asked_about(book, cli):
    claims = small_claims("amount,claim_status", "100,settled").replace("settled", "declined", 1)
    drafted = draft(cli, book, policies=TEN_POLICIES.format(cancelled=[""] * 10), claims=claims)
    assert "claim_status" in drafted["claims"]["to_settle"]["where"]
