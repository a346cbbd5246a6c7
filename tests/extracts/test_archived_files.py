"""A file that has gone is priced as last loaded, unless a change of factors would have had it read otherwise."""

import pytest

from books import factors, random_book
from ratewright.common.errors import DataError, SettingsError
from ratewright.study import Study

AGE = '[factors.age]\ncolumn = "age"\nbands = [30, 50]\n'
LENIENT = "[checks]\nmax_rejected = 0.2\nmax_unmatched = 0.2\n"


def with_three_bad_ages(policies):
    return policies.assign(age=policies["age"].astype(str).mask(policies.index.isin(policies.index[:3]), "old"))


def test_a_column_that_was_not_checked_cannot_be_banded_once_its_file_has_gone(book):
    policies, claims = random_book(policies=100, years=(2021, 2022))
    book.fill(policies[policies["year"] == 2021], claims).standard(factors("area"), AGE).price(2022)
    later = book.write("policies_2022.csv", with_three_bad_ages(policies[policies["year"] == 2022]))
    book.standard(factors("area")).ingest()
    later.unlink()
    with pytest.raises(DataError, match=r'policies_2022.csv: "age" is now banded(?s:.*)Put the file back'):
        book.standard(factors("area"), AGE).ingest()


def test_rows_that_a_dropped_factor_rejected_are_told_of_once_their_file_has_gone(book):
    policies, claims = random_book(policies=100, years=(2021,))
    book.fill(with_three_bad_ages(policies), claims).standard(factors("area"), AGE, LENIENT).ingest()
    (book.folder / "policies.csv").unlink()
    assert "outdated_rejects" not in {notice.code for notice in book.ingest().notices}
    notices = {notice.code: notice.message for notice in book.standard(factors("area"), LENIENT).ingest().notices}
    assert '"age" is no longer banded' in notices["outdated_rejects"]
    assert "3 rows" in notices["outdated_rejects"]


def test_a_run_does_not_take_up_a_load_that_a_study_made_with_a_column_to_spare(book, cli):
    policies, claims = random_book(policies=100, years=(2021,))
    first = book.fill(with_three_bad_ages(policies), claims).standard(factors("area"), LENIENT).price()
    book.standard(factors("area"), AGE, LENIENT).price()
    Study(book.portfolio).price(changes={"factors": {"age": None}})
    assert cli("approve", first.run_id, "--by", "reviewer", "--note", "As filed", "-p", book.portfolio).code == 0
    notices = book.standard(factors("area"), LENIENT).ingest().notices
    assert "retired_column" not in {notice.code for notice in notices}


def test_a_dotted_key_in_a_studys_changes_is_told_how_to_nest(book):
    study = Study(book.fill(*random_book(policies=20, years=(2021,))).standard(factors("area")).portfolio)
    with pytest.raises(SettingsError, match=r'Nest the keys, as in \{"factors": \{"area": ...\}\}'):
        study.price(changes={"factors.area": None})
