"""Drafting a portfolio file."""

import tomllib

import pytest

from books import SHARED, Book, needs_real_data, random_book

NAMES = {
    "english": ("PolicyNo", "Year", "Exposure", "Premium", "NumClaims", "DriverAge", "ClaimID", "Incurred"),
    "french": ("N° contrat", "Exercice", "Durée", "Prime acquise", "Nb sinistres", "Âge", "N° sinistre", "Coût"),
    "german": (
        "Vertragsnummer",
        "Jahr",
        "Jahreseinheiten",
        "Beitrag",
        "Schadenanzahl",
        "Alter",
        "Schadennr",
        "Aufwand",
    ),
    "spanish": ("Póliza", "Año", "Exposición", "Prima", "Num_siniestros", "Edad", "Id_siniestro", "Importe"),
}


def draft(cli, book, *files):
    outcome = cli("init", *files, "-p", book.portfolio)
    assert outcome.code == 0, outcome.err
    return tomllib.loads(book.portfolio.read_text())


@pytest.mark.parametrize("language", NAMES)
def test_columns_are_guessed_in_each_language(book, cli, language):
    policy, year, exposure, premium, count, age, claim, amount = NAMES[language]
    policies, claims = random_book()
    counts = policies.join(claims.value_counts(["policy", "year"]), on=["policy", "year"])["count"].fillna(0)
    policies = policies.assign(**{premium: policies["age"] % 3 * 100, count: counts, "zz": counts > 0})
    repeats = language == "french"
    claims[claim] = claims.index // (1 + repeats)
    names = {"policy": policy, "year": year, "exposure": exposure, "age": age, "amount": amount}
    files = [book.write(name, rows.rename(columns=names)) for name, rows in (("a.csv", claims), ("b.csv", policies))]

    found = draft(cli, book, *files)
    shared = {"policy": policy, "year": year}
    assert found["exposure"] == shared | {"files": ["b.csv"], "exposure": exposure, "premium": premium}
    assert found["claims"] == shared | {"files": ["a.csv"], "amount": amount} | ({} if repeats else {"id": claim})
    assert {each["column"]: "bands" in each for each in found["factors"].values()} == {"area": 0, "kind": 0, age: 1}
    settings = [line for line in book.portfolio.read_text().splitlines() if " = " in line and "files" not in line]
    assert all("# guess" in line for line in settings)


def test_yearly_files_become_a_pattern_and_nothing_is_overwritten(book, cli):
    policies, _ = random_book()
    files = [book.write(f"in/book_{year}.csv", rows.assign(claims=0)) for year, rows in policies.groupby("year")]
    assert draft(cli, book, *files)["exposure"]["files"] == ["in/book_*.csv"]
    before = book.portfolio.read_text()
    assert cli("init", files[0], "-p", book.portfolio).code == 2
    assert book.portfolio.read_text() == before


@needs_real_data
@pytest.mark.parametrize("name", ["wisconsin", "auto_claims", "french_mtpl2", "french_history", "spanish_motor"])
def test_a_draft_of_real_files_gives_the_totals_of_their_own_portfolio(tmp_path, cli, name):
    source, drafted = SHARED / "data" / name, Book(tmp_path / "drafted")
    found = draft(cli, drafted, *(file for file in source.iterdir() if file.suffix != ".toml"))
    outcomes = ("claim", "premium", "freq", "paid", "cost", "lapse")
    assert found["factors"]
    assert not [each for each in found["factors"].values() if any(word in each["column"].lower() for word in outcomes)]

    def totals(portfolio):
        rows = [line.split(",") for line in cli("check", "--format", "csv", "-p", portfolio).out.splitlines()]
        return [float(value or 0) for row in rows if row[1] == "priced" for value in row[2:]]

    assert totals(drafted.portfolio) == pytest.approx(totals(source / "portfolio.toml"), rel=1e-12) != []
