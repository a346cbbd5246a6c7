"""What must not matter, and what must follow."""

import pytest

from books import assert_same_results, factors, random_book
from held import HeldBook

SEVERITIES = ["buhlmann_straub", "eb", "ceb"]
AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'


@pytest.fixture
def other(tmp_path):
    return HeldBook(tmp_path)


@pytest.fixture(scope="module", params=[pytest.param(case, id=case[1]) for case in enumerate(SEVERITIES)])
def case(request, tmp_path_factory):
    """A book's results, its model, its rows and the book. The sample is small, so that its draw matters."""
    seed, severity = request.param
    model = f'[model]\nseverity = "{severity}"\n[model.anova]\nsample_size = 40\n'
    policies, claims = random_book(seed)
    first = (
        HeldBook(tmp_path_factory.mktemp("first")).fill(policies, claims).standard(model, factors("area", "kind"), AGE)
    )
    first.study()
    return first.results(), model, policies, claims, first


def test_row_order_file_split_and_factor_order_do_not_matter(case, other):
    expected, model, policies, claims, _ = case
    for name, rows in (("policies", policies), ("claims", claims)):
        shuffled = rows.sample(frac=1, random_state=1)
        for part in range(3):
            other.write(f"{name}_{part}.csv", shuffled.iloc[part::3, ::-1])
    other.standard(model, AGE, factors("kind", "area"), claims='overlap = "add"').study()
    assert_same_results(expected, other.results())


def test_the_names_of_factors_do_not_change_the_tariff(case):
    expected, model, _, _, book = case
    book.standard(model, AGE, factors("kind"), '[factors.zone]\ncolumn = "area"').study()
    table = book.results()["rate_table"].rename(columns={"zone": "area"})
    assert_same_results({"rate_table": table}, expected)


def test_doubling_the_amounts_doubles_the_premiums(case, tmp_path):
    expected, model, _, claims, book = case
    other = book.copy(tmp_path)
    other.write("claims.csv", claims.assign(amount=2 * claims["amount"]))
    other.standard(model, factors("area", "kind"), AGE).study()
    table = other.results()["rate_table"]
    table[["severity", "pure_premium", "premium", "indicated_pure_premium", "indicated_premium"]] /= 2
    assert_same_results({"rate_table": table}, expected)


def test_the_thread_count_does_not_matter(tmp_path):
    # Enough rows for DuckDB to share them out.
    policies, claims = (rows.to_csv(index=False).encode() for rows in random_book(policies=90_000))
    results = []
    for threads in (1, 4):
        book = HeldBook(tmp_path / str(threads)).fill(policies, claims)
        book.standard(f"[duckdb]\nthreads = {threads}", factors("area", "kind"), AGE).study()
        results.append(book.results())
    assert_same_results(*results)
