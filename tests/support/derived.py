"""Settings and a book for the tests of derived columns and lookups."""

import pandas as pd

from books import factors, random_book

ROWS = "[exposure]\nfiles = ['rows*']\nyear = 2023\n"
LENIENT = "[checks]\nmax_rejected = 0.9"
ZONES = "[[exposure.lookups]]\nfiles = ['zones.csv']\nmatch = ['area']\n"
AGE = '[exposure.columns]\nage = "years_between(born, make_date(year, 7, 1))"\n'
BANDS = "[factors.age]\ncolumn = 'age'\nbands = [30, 50]\n"


def raw_book(book):
    """Return a book whose extract has dates of birth and areas, for a tariff by age and zone."""
    policies, claims = random_book(policies=300)
    born = pd.to_datetime({"year": policies["year"] - policies["age"], "month": 3, "day": 20})
    book.rows_given = policies.drop(columns="age").assign(born=born.dt.strftime("%d.%m.%Y"))
    book.prepared = policies.assign(zone=policies["area"].map(dict(zip("ABCD", "nnss", strict=True))))
    book.claims = claims
    book.fill(book.rows_given, claims).write("zones.csv", "Area,zone,note\nA,n,x\nB,n,x\nC,s,x\nD,s,x\n")
    return book.standard(AGE, ZONES, BANDS, factors("zone"))
