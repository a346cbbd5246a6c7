"""Loads over time: repeats, corrections, moves and overlaps."""

import pytest

from books import factors
from ratewright.common.errors import DataError

POLICIES = "policy,year,exposure,area,age\n1,2023,1,a,20\n2,2023,1,b,60\n"
CLAIMS = "policy,year,amount,id\n1,2023,100,A\n1,2023,100,B\n"


@pytest.fixture
def book(book):
    return book.fill(POLICIES, CLAIMS).standard()


def load_ids(book):
    return [load.load_id for load in book.ingest().loads]


def test_a_repeat_is_unchanged_and_stores_nothing(book):
    first, second = book.price(), book.price()
    assert (second.status, second.edition, second.made_by) == ("unchanged", 1, first.run_id)
    assert book.rows("select count(*) from history.loads union all select count(*) from history.base_rates") == [
        (2,),
        (1,),
    ]
    assert book.priced() == (2, 2, 200)


def test_a_copy_or_a_renamed_file_counts_once(book):
    book.price()
    book.write("claims_copy.csv", CLAIMS)
    assert "duplicate_file" in [notice.code for notice in book.price().notices]
    (book.folder / "claims.csv").unlink()
    assert book.price().status == "unchanged"
    book.write("claims_copy.csv", CLAIMS.replace("100,B", "150,B"))
    book.price()
    assert book.priced() == (2, 2, 250)


def test_a_corrected_file_supersedes_its_load_and_the_old_file_restores_it(book):
    book.price()
    book.write("claims.csv", CLAIMS.replace("100,B", "300,B"))
    assert (book.price().edition, load_ids(book)) == (2, [1, 3])
    book.write("claims.csv", CLAIMS)
    assert (book.price().edition, load_ids(book)) == (3, [1, 2])
    assert book.rows("select severity from history.base_rates order by run_id") == [(100,), (200,), (100,)]


def test_a_file_moved_away_stays_loaded_until_a_setting_needs_what_it_lacks(book):
    book.standard(factors("age")).ingest()
    (book.folder / "policies.csv").unlink()
    book.standard('[factors.age]\ncolumn = "age"\nbands = [40]').study()
    assert book.rows("select level, claims from relativities") == [("(-inf, 40)", 2), ("[40, inf)", 0)]
    assert "policies.csv" in book.notices()["moved_file"]
    with pytest.raises(DataError, match=r'policies.csv: the settings need the column "area"'):
        book.standard(factors("area")).study()


def test_new_band_edges_need_no_new_load(book):
    before = load_ids(book.standard('[factors.age]\ncolumn = "age"\nbands = [40]'))
    assert load_ids(book.standard('[factors.years]\ncolumn = "age"\nbands = [25, 50]')) == before


def test_a_file_that_the_portfolio_no_longer_names_is_left_out_with_a_notice(book):
    book.write("extra.csv", "year\n2023\n")
    book.settle('[exposure]\nfiles = ["policies.csv", "extra.csv"]\nyear = "year"\noverlap = "add"').ingest()
    book.settle('[exposure]\nfiles = ["policies.csv"]\nyear = "year"').price()
    assert book.priced()[0] == 2
    assert "extra.csv" in book.notices()["unnamed_file"]


def test_a_stricter_limit_on_rejects_applies_to_a_known_load(book):
    book.write("policies.csv", POLICIES + "3,2023,x,a,20\n")
    book.standard("[checks]\nmax_rejected = 0.5").study()
    assert "line 4" in book.notices()["rejected_rows"]
    with pytest.raises(DataError, match="1 of 3 rows"):
        book.standard().study()


def test_overlapping_exposure_stops_the_run_until_the_portfolio_says_what_it_means(book):
    book.write("policies_2.csv", "policy,year,exposure\n2,2023,0.25\n2,2024,4\n")
    with pytest.raises(DataError, match=r"(?s)policies.csv, line 3: policies_2.csv covers the same policy.*overlap"):
        book.study()
    book.standard(exposure='overlap = "add"').study()
    assert book.priced()[0] == 6.25
    book.write("policies_10.csv", "policy,year,exposure\n2,2023,0.5\n")
    book.standard(exposure='overlap = "replace"').study()
    assert book.priced()[0] == 5.5
    assert book.value("select exposure from reconciliation where stage = 'replaced' and source = 'exposure'") == 1.25
    assert book.notices()["replaced_exposure"] == (
        "Later files replaced 2 exposure rows: 1 in policies.csv and 1 in policies_2.csv."
    )


def test_periods_overlap_only_where_their_dates_intersect(book):
    book.write("a.txt", "policy,from,to\n1,2023-01-01,2023-07-01\n2,2023-01-01,2024-01-01\n")
    book.write("b.txt", "policy,from,to\n1,2023-07-01,2024-01-01\n")
    book.settle('[exposure]\nfiles = ["*.txt"]\npolicy = "policy"\nstart = "from"\nend = "to"').study()
    assert book.priced()[0] == pytest.approx(1 + 181 / 365 + 184 / 366)
    book.write("b.txt", "policy,from,to\n1,2023-06-30,2024-01-01\n")
    with pytest.raises(DataError, match=r"a.txt, line 2: b.txt"):
        book.study()


def test_without_policies_cells_overlap(book):
    book.write("a.txt", "area,year\nnorth,2023\n")
    book.write("b.txt", "area,year\nsouth,2023\nnorth,2024\n")
    book.settle('[exposure]\nfiles = ["*.txt"]\nyear = "year"', factors("area")).study()
    book.write("c.txt", "area,year\nsouth ,2023\n")
    with pytest.raises(DataError, match=r"b.txt, line 2: c.txt covers the same cell"):
        book.study()


def test_a_later_file_revalues_a_claim_with_an_id(book):
    book.write("claims_2.csv", "policy,year,amount,id\n1,2023,250,B\n2,2023,5,C\n")
    book.standard(claims='id = "id"').study()
    assert book.priced() == (2, 3, 355)
    assert "1 in claims.csv" in book.notices()["revalued_claims"]


def test_an_id_repeated_within_a_file_is_an_error(book):
    book.write("claims.csv", CLAIMS + "2,2023,7,A\n")
    with pytest.raises(DataError, match=r'claims.csv, line 4: "id" is "A", as on line 2'):
        book.standard(claims='id = "id"').study()


def test_claims_with_no_id_stop_the_run_only_where_most_of_a_file_overlaps(book):
    book.write("policies.csv", POLICIES + "3,2023,1,a,20\n")
    book.write("claims.csv", "policy,year,amount\n1,2023,1\n2,2023,2\n")
    book.write("claims_2.csv", "policy,year,amount\n1,2023,4\n3,2023,8\n")
    book.study()
    assert book.priced()[2] == 15
    assert "similar_claims" in book.notices()

    book.write("claims_2.csv", "policy,year,amount\n1,2023,4\n2,2023,16\n" + "3,2023,8\n" * 5)
    with pytest.raises(DataError, match=r"claims.csv, line 2: claims_2.csv has a claim with the same policy and year"):
        book.study()
    book.standard(claims='overlap = "replace"').study()
    assert book.priced()[2] == 60
    assert book.notices()["replaced_claims"] == "Later files replaced 2 claims: 2 in claims.csv."


@pytest.mark.parametrize(("fold", "shared"), [(True, 7), (False, 2)])
def test_files_overlap_on_just_the_spellings_that_are_one_level(book, fold, shared):
    always = [("7", "7.0"), ("8", " 8")]
    folded = [("Straße", "STRASSE"), ("Île", "I\u0302le"), ("m²", "m2"), ("\uff21 1", "a1"), ("1e+05", "100000")]
    never = [("9", "009"), ("1 2", "12"), ("5.000", "5"), ("north", "south")]
    for name, levels in zip("ab", zip(*always, *folded, *never, strict=True), strict=True):
        book.write(f"cells_{name}.csv", "year,area,claims\n" + "".join(f"2023,{level},1\n" for level in levels))
    book.settle(
        '[exposure]\nfiles = ["cells_*.csv"]\nyear = "year"\nclaim_count = "claims"\n'
        f'[factors.area]\ncolumn = "area"\nfold = {str(fold).lower()}\ngroups = {{ both = ["north", "south"] }}\n'
    )
    with pytest.raises(DataError, match=rf"cells_a.csv, line 2: cells_b.csv covers the same cell .*\({shared} rows"):
        book.study()
