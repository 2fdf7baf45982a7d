-- Moving the values of a cell's mean policy to one of its policies, under either model.

-- A policy's claims over those of its cell's mean policy. A heavier past makes the same record
-- less telling, by the cell's `damping`. Being linear, the shares of a cell average exactly 1.
create or replace temp macro claims_share(weight, past_weight, cell, damping) as
weight / cell.weight - damping * (past_weight / cell.past_weight - 1);

-- That share over the whole horizon, and in the first year.
create or replace temp macro claims_shares(weight, past_weight, cell) as
struct_pack(
    whole := claims_share(weight, past_weight, cell, cell.damping),
    first_year := claims_share(weight, past_weight, cell, cell.first_year_damping)
);

-- The policy's own figures, from its shares and the size of its claims. `first_spread` is the
-- standard deviation of its first year over that of the cell's.
create or replace temp macro own_values(cell, shares, severity, variance) as
struct_pack(
    claims := cell.expected_claims * shares.whole,
    cost := cell.expected_cost * shares.whole * severity / cell.severity,
    sd_cost
    := cell.sd_cost * (severity * sqrt(shares.whole * (1 + variance) / cell.square_severity)),
    first_cost := cell.first_year_cost * shares.first_year * severity / cell.first_year_severity,
    first_spread
    := severity * sqrt(shares.first_year * (1 + variance) / cell.first_year_square_severity)
);
