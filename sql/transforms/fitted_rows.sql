-- What the tariff is fitted to. `fitted_years` has a row per year that it reads. A backtest holds out a fold of the
-- policies, by `held_out`, and the others are damped by `holder_weights` where policies' effects are allowed for.
create or replace temp table fitted_years (year integer, weight double, severity double);
create or replace temp table holder_weights (holder text, weight double);

create or replace temp macro bucket(holder) as (md5_number(holder) % getvariable('buckets'))::integer;

create or replace temp macro is_fitted(holder) as
case
    when getvariable('held_out') is null then true
    else bucket(holder) % getvariable('folds') <> getvariable('held_out')
end;

-- One row per piece of exposure.
create or replace temp view fitted_exposure as
select
    cells.cell_id,
    pieces.holder,
    pieces.year,
    pieces.exposure,
    pieces.premium,
    pieces.claim_amount
from with_cells('priced_exposure') as pieces
inner join cells on pieces.cell = cells.cell
where is_fitted(pieces.holder);

-- One row per claim, or per row with a total for its claims.
create or replace temp view fitted_losses as
select
    cells.cell_id,
    losses.holder,
    losses.year,
    losses.claims,
    losses.amount
from losses
inner join cells on losses.cell = cells.cell
where is_fitted(losses.holder);

-- Both together, to be summed.
create or replace temp view fitted_rows as
select
    cell_id,
    year,
    holder,
    exposure,
    premium,
    0 as claims,
    0 as amount
from fitted_exposure
union all
select
    cell_id,
    year,
    holder,
    0 as exposure,
    0 as premium,
    claims,
    amount::double as amount
from fitted_losses;

-- A claim, or a row's mean claim with its count as weight, at the tariff year's cost. A negative amount counts as nil.
create or replace temp view claim_observations as
select
    fitted_losses.cell_id,
    fitted_losses.holder,
    fitted_losses.year,
    fitted_losses.claims * fitted_years.weight as weight,
    greatest(fitted_losses.amount::double / fitted_losses.claims, 0) * fitted_years.severity as value
from fitted_losses
inner join fitted_years on fitted_losses.year = fitted_years.year
where fitted_losses.claims > 0;

-- An exposure row's cost per unit of exposure, for a book with no claim counts.
create or replace temp view cost_observations as
select
    fitted_exposure.cell_id,
    fitted_exposure.holder,
    fitted_exposure.year,
    fitted_exposure.exposure * fitted_years.weight as weight,
    greatest(fitted_exposure.claim_amount::double / fitted_exposure.exposure, 0) * fitted_years.severity as value
from fitted_exposure
inner join fitted_years on fitted_exposure.year = fitted_years.year
where fitted_exposure.exposure > 0;
