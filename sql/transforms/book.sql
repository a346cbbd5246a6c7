-- The book as of a run: the rows of its loads, less those that a later load replaces.
-- `holder` is what a backtest holds out whole: the policy, or else the row.
create or replace temp view book_exposure as
with current_rows as (
    select loaded_exposure.*
    from loaded_exposure
    anti join replaced_rows
        on loaded_exposure.position = replaced_rows.position and loaded_exposure.line = replaced_rows.line
)

select
    *,
    coalesce(policy, content || ':' || line) as holder,
    coalesce(stated_year, year(start_date))::integer as year
from current_rows;

create or replace temp view book_claims as
select loaded_claims.*
from loaded_claims
anti join replaced_rows on loaded_claims.position = replaced_rows.position and loaded_claims.line = replaced_rows.line;
