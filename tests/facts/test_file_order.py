"""Files apply in name order, and one that restates a newer file is suspect."""

import pytest

from netted import suspects
from ratewright.common.levels import natural_order
from ratewright.facts.rows.file_names import dates_run_forward

POLICIES = "policy,year,exposure\n" + "".join(f"P{n},{year},1\n" for n in range(6) for year in (2023, 2024))


def claims(numbers, amount):
    """Return a file of claims, of which those from number 3 are of 2024."""
    return "claim,policy,year,amount\n" + "".join(f"{n},P{n},{2023 + (n >= 3)},{amount}\n" for n in numbers)


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ("Oct_2024", "Dec_2024"),
        ("Dec24", "Jan25"),
        ("15 October 2024", "2 November 2024"),
        ("Q4_2024", "Q1_2025"),
        ("2024Q4", "2025Q1"),
        ("4Q24", "1Q25"),
        ("H2_2024", "H1_2025"),
        ("31-12-2024", "30-06-2025"),
        ("12-31-2024", "06-30-2025"),
        ("31122024", "30062025"),
        ("12_2024", "01_2025"),
        ("2025_9", "2025_10"),
        ("20241231", "20250101"),
        ("2024-12-01", "2025-01-12"),
        ("2024", "2025"),
    ],
)
def test_the_dates_in_two_names_say_which_is_the_newer(older, newer):
    assert dates_run_forward(f"claims_{older}.csv", f"claims_{newer}.csv") is True
    assert dates_run_forward(f"claims_{newer}.csv", f"claims_{older}.csv") is False


@pytest.mark.parametrize(
    ("older", "newer", "numbers", "sign"),
    [
        ("claims_Oct_2024.csv", "claims_Dec_2024.csv", range(6), "the earlier date"),
        ("claims.csv", "claims (1).csv", range(6), "a later copy"),
        ("claims_old.csv", "claims_new.csv", range(6), "the words"),
        ("claims_b.csv", "claims_a.csv", range(3), "latest accident is earlier"),
        ("claims_b.csv", "claims_a.csv", range(5), "all its rows, and more"),
    ],
)
def test_an_older_file_that_wins_is_suspect_until_the_files_are_named_by_their_days(book, older, newer, numbers, sign):
    assert natural_order(older) > natural_order(newer)
    book.write("policies.csv", POLICIES)
    files = book.write(older, claims(numbers, 50)), book.write(newer, claims(range(6), 100))
    assert sign in suspects(book.standard(claims="id = 'claim'").study())["file_order"]
    for file, day in zip(files, ("2024-10-31", "2024-12-31"), strict=True):
        file.rename(book.folder / f"claims_{day}.csv")
    assert not suspects(book.study())
    assert book.priced()[2] == 600


def test_a_file_of_a_few_corrections_is_no_older_extract(book):
    book.fill(POLICIES, claims(range(6), 100)).write("claims_b.csv", claims([1, 4], 150))
    assert not suspects(book.standard(claims="id = 'claim'").study())
    assert book.priced()[2] == 700


def test_exposure_that_an_older_file_replaces_is_suspect(book):
    book.write("claims.csv", claims(range(6), 100))
    book.write("policies_Q1_2025.csv", POLICIES)
    book.write("policies_Q4_2024.csv", POLICIES.replace(",1\n", ",0.5\n"))
    assert "files of [exposure]" in suspects(book.standard(exposure="overlap = 'replace'").study())["file_order"]
