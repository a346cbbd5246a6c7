"""The national book as a policy system and a claims system would export it: transactions, payments and covers."""

import sys
from pathlib import Path

import duckdb
from national_book import SETTINGS, SIZES, YEARS

LEVELS = ", ".join(["age", *SIZES])
PAYMENTS = 'amount = "amount"\nid = "claim"\nrows = "payments"'
DATED = 'start = "starts"\nend = "ends"\npremium = "premium"\nrows = "transactions"'


def write_transactions(book: Path, folder: Path, *, is_dated: bool) -> None:
    """One policy in five changes its usage in mid-term, by an offset and an onset. Each claim is paid in two parts.

    Dated policies start on any day of the year and have a signed premium. The others have a signed exposure.
    """
    first_day = "make_date(year, 1, 1) + (hash(policy) % 365)::integer"
    for year in YEARS:
        written = f"select *, {first_day} as starts, (starts + interval 1 year)::date as ends"
        written += f" from '{book}/policies_{year}.csv'"
        changed = f"select * replace (starts + 146 as starts) from ({written}) where hash(policy, year) % 5 = 0"
        rows = f"""select *, 1 as share from ({written}) union all select *, -0.6 from ({changed})
            union all select * replace ('usage' || (hash(policy) % 8) as usage), 0.6 from ({changed})"""
        when = (
            "starts, ends, sign(share) * (ends - starts) as premium"
            if is_dated
            else "year, share * exposure as exposure"
        )
        duckdb.execute(f"copy (select policy, {when}, {LEVELS} from ({rows})) to '{folder}/policies_{year}.csv'")
        claims = f"select *, 'C{year}-' || row_number() over () as claim from '{book}/claims_{year}.csv'"
        when = f"{first_day} + (hash(claim) % 365)::integer as day" if is_dated else "year"
        payments = f"select claim, policy, {when}, round(amount * unnest([0.3, 0.7]), 2) as amount from ({claims})"
        duckdb.execute(f"copy ({payments}) to '{folder}/claims_{year}.csv'")
    settings = SETTINGS.replace('amount = "amount"', PAYMENTS)
    if is_dated:
        settings = settings.replace('year = "year"\nexposure = "exposure"', DATED).replace(
            'year = "year"', 'date = "day"'
        )
    (folder / "portfolio.toml").write_text(
        settings.replace('exposure = "exposure"', 'exposure = "exposure"\nrows = "transactions"')
    )


def write_covers(book: Path, folder: Path) -> None:
    """Each policy has one of three products, and each claim one of the covers that its product holds.

    Two of the six covers are held by all. The same files with a single cover are one-cover.toml.
    """
    product = "(hash(policy) % 3)::integer"
    for year in YEARS:
        duckdb.execute(
            f"copy (select *, {product} as product from '{book}/policies_{year}.csv') to '{folder}/policies_{year}.csv'"
        )
        cover = f"'cover' || (hash(policy, amount) % (2 + 2 * {product})::ubigint) as cover"
        duckdb.execute(f"copy (select *, {cover} from '{book}/claims_{year}.csv') to '{folder}/claims_{year}.csv'")
    settings = SETTINGS.replace('amount = "amount"', 'amount = "amount"\ncover = "cover"')
    codes = [f"cover{number}" for number in range(6)]
    (folder / "one-cover.toml").write_text(f"{settings}\n[covers.all]\nclaims = {codes}\n")
    for number in range(6):
        settings += f"\n[covers.cover{number}]\n"
        if number > 1:
            settings += f'held = "product >= {number // 2}"\n'
    (folder / "portfolio.toml").write_text(settings)


def write_one_policy(folder: Path) -> None:
    """One policy with 100,000 transactions whose periods lie inside one another, and as many payments."""
    duckdb.execute(
        f"""copy (
            select 'P' as policy, date '2000-01-01' + (hash(n) % 4500)::integer as starts,
                date '2025-12-31' - (hash(n, 1) % 4500)::integer as ends, if(n % 3 = 0, -50, 100) as premium,
                18 + n % 50 as age, {", ".join(f"n % {size} as {name}" for name, size in SIZES.items())}
            from range(100000) as rows (n)
        ) to '{folder}/policies_all.csv';
        copy (
            select n % 500 as claim, 'P' as policy, date '2001-01-01' + (n % 500 * 17)::integer as day,
                1 + n % 7 as amount
            from range(100000) as rows (n)
        ) to '{folder}/claims_all.csv'"""
    )
    settings = SETTINGS.replace('amount = "amount"', PAYMENTS).replace('year = "year"\nexposure = "exposure"', DATED)
    (folder / "portfolio.toml").write_text(settings.replace('year = "year"', 'date = "day"'))


if __name__ == "__main__":
    book = Path(sys.argv[1])
    name = sys.argv[2]
    if not (book / name / "portfolio.toml").exists():
        (book / name).mkdir(exist_ok=True)
        if name == "one-policy":
            write_one_policy(book / name)
        elif name == "covers":
            write_covers(book, book / name)
        else:
            write_transactions(book, book / name, is_dated=name == "dated-transactions")
