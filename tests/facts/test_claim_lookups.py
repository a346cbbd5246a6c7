"""A lookup of claims matches few rows by its nature, so it is its own rows that must match."""

from netted import suspects

SETTINGS = """
    [exposure]
    files = ["policies*.csv"]
    lookups = [{ files = ["claims.csv"], match = ["policy", "year"] }]
    policy = "policy"
    year = "year"
    claim_count = "claims"
    columns.claims = "coalesce(n, 0)"
"""


def test_a_lookup_of_claims_is_suspect_only_where_its_own_rows_join_nothing(book):
    for year in (2023, 2024):
        book.write(f"policies_{year}.csv", "policy,year\n" + "".join(f"P{number},{year}\n" for number in range(50)))
    claims = "policy,year,n\n" + "".join(f"P{number},{year},1\n" for number in range(12) for year in (2023, 2024))
    book.write("claims.csv", claims)
    assert not suspects(book.settle(SETTINGS).study())
    assert book.priced()[:2] == (100, 24)

    book.write("claims.csv", claims + "Q1,2024,1\n")
    assert not suspects(book.study())
    assert "1 row of claims.csv" in book.notices()["unmatched_claims"]

    book.write("claims.csv", claims.replace("P1", "p1"))
    assert "lookup_mismatch" in suspects(book.study())
