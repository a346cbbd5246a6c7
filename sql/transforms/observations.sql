-- What the tariff's cycles take as observations: one row each, with its cell, weight and value.

-- A claim, or a row's mean claim with its count as weight. A negative amount counts as nil.
create or replace temp view claim_observations as
select
    cells.cell_id,
    losses.claims::double as weight,
    greatest(losses.amount::double / losses.claims, 0) as value
from losses
inner join cells on losses.cell = cells.cell
where losses.claims > 0;

-- An exposure row's cost per unit of exposure, for a book with no claim counts.
create or replace temp view cost_observations as
select
    cells.cell_id,
    pieces.exposure as weight,
    greatest(pieces.claim_amount::double / pieces.exposure, 0) as value
from with_cells('priced_exposure') as pieces
inner join cells on pieces.cell = cells.cell
where pieces.exposure > 0;
