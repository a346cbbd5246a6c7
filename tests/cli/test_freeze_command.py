"""`freeze` writes what was learned into the portfolio file, and changes nothing else."""

import pandas as pd

from books import assert_same_results, factors
from held import HeldBook
from learnable import AUTO, EXPOSURE, RAW, auto, drivers, edges, pairs, settled
from ratewright.portfolio.loading import load_portfolio
from shifting import COVERS, two_years


def tariff(book):
    results = book.results(also=["interactions"])
    return results | {"interactions": results["interactions"].drop(columns="run_id")}


def test_a_frozen_portfolio_keeps_its_comments_and_gives_the_same_tariff(tmp_path, cli):
    book = HeldBook(tmp_path)
    settled(book, drivers(0, 30_000, pair=1.5), "# Agreed with the reviewer.", RAW, AUTO, amounts=True).price()
    learned, ages = tariff(book), edges(book, "age")
    printed = cli("freeze", "-p", book.portfolio).out
    assert cli("freeze", "--out", book.portfolio, "-p", book.portfolio).code == 0
    assert printed == (text := book.portfolio.read_text())
    assert all(words in text for words in ("# Agreed", f"bands = {[*map(int, ages)]}", '[["age", "gender"]]'))
    assert "auto" not in text
    assert book.price().status != "unchanged"
    assert_same_results(learned, tariff(book))
    assert "nothing to freeze" in cli("freeze", "-p", book.portfolio).err


def test_each_cover_learns_and_freezes_its_own_pairs(book, cli):
    settled(book, two_years()).settle(
        EXPOSURE.replace('claim_count = "claims"', ""), auto("age"), factors("gender"), AUTO, COVERS
    )
    book.price()
    learned = book.query("select * exclude (run_id) from cover_relativities")
    assert cli("freeze", "--out", book.portfolio, "-p", book.portfolio).code == 0
    assert book.price().status != "unchanged"
    assert pairs(book, "cover_interactions where cover = 'own'") == [("age", "gender")]
    assert pairs(book, "cover_interactions where cover = 'glass'") == []
    pd.testing.assert_frame_equal(learned, book.query("select * exclude (run_id) from cover_relativities"), rtol=1e-9)


def test_freezing_keeps_dotted_keys_line_ends_and_a_comment_on_the_line(book, cli):
    covers = "".join(
        f'covers.{name}.claim_count = "{count}"\ncovers.{name}.claim_amount = "{cost}"\n'
        for name, count, cost in (("own", "claims", "cost"), ("glass", "glass", "glass_cost"))
    )
    sections = EXPOSURE.replace('claim_count = "claims"', ""), auto("age"), factors("gender")
    settled(book, two_years()[:5000]).settle(covers, *sections, AUTO.rstrip() + "  # agreed\n")
    book.portfolio.write_bytes(book.portfolio.read_bytes().replace(b"\n", b"\r\n"))
    book.price()
    assert cli("freeze", "--out", book.portfolio, "-p", book.portfolio).code == 0
    text = book.portfolio.read_bytes()
    assert (b"# agreed" in text, text.count(b"\n")) == (True, text.count(b"\r\n"))
    assert not load_portfolio(book.portfolio).learns
