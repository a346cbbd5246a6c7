-- Format 5: a learned tariff. Its edges, pairs and maps, and what each term adds.

create table history.band_edges (
    run_id integer not null,
    year integer not null,
    factor text not null,
    position integer not null,
    edge double not null
);

create table history.interactions (
    run_id integer not null,
    year integer not null,
    factor text not null,
    level text not null,
    other_factor text not null,
    other_level text not null,
    frequency double,
    frequency_lower double,
    frequency_upper double,
    frequency_credibility double,
    severity double,
    severity_lower double,
    severity_upper double,
    severity_credibility double,
    pure_premium double,
    pure_premium_lower double,
    pure_premium_upper double,
    pure_premium_credibility double,
    exposure double,
    claims double,
    cost double
);

create table history.maps (
    run_id integer not null,
    year integer not null,
    factor text not null,
    latitude text not null,
    longitude text not null,
    frequency double,
    severity double,
    pure_premium double
);

create table history.factor_ranking (
    run_id integer not null,
    year integer not null,
    factor text not null,
    other_factor text,
    position integer not null,
    gain double not null,
    gain_error double not null,
    severity_gain double,
    severity_gain_error double,
    could_drop boolean not null
);

create table history.cover_interactions as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.interactions
where false;

create table history.cover_maps as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.maps
where false;

create table history.cover_factor_ranking as
select
    run_id,
    year,
    ''::text as cover,
    * exclude (run_id, year)
from history.factor_ranking
where false;
