-- Format 7: each edition's tariff whole, the priors that it used, and what each notice is about.

create schema tariffs;

-- An earlier edition has no row here. Its tariff is read from its result tables.
create table tariffs.documents (run_id integer not null, document text not null);

-- One row at most: what results.duckdb was like when it was last published.
create table publication (content text not null, layout text not null);

alter table runs add column smoothing text;
alter table history.notices add column subjects json;
alter table history.notices add column figures json;
