# Rochester Gas and Electric, Daily Balancing Service, put together from four leaves of 2003 to
# 2012. Two of them are cancelled and the leaves between them are not available.
#
# Each value says `from` when it is in force, and either `filed` (the leaf that states it) or
# `assumed` (why it stands in). Replace every assumed value before you bill anyone.
# To change a value from a date on, make it a list and add an entry with a later `from`.
name: RG&E Daily Balancing Service

values:
  # ---- Days and rounding ----
  time_zone: {from: 2012-09-01, value: America/New_York, filed: "127.32"}
  gas_day_start: {from: 2012-09-01, value: "10:00", assumed: The NAESB gas day.}
  holidays:
    from: 2012-09-01
    assumed: The eleven US federal holidays, as observed.
    value:
      - January 1
      - third Monday of January
      - third Monday of February
      - last Monday of May
      - June 19 from 2021
      - July 4
      - first Monday of September
      - second Monday of October
      - November 11
      - fourth Thursday of November
      - December 25
  rounding:
    from: 2012-09-01
    assumed: The leaves do not say how to round.
    value: {therm_places: 3, rate_places: 6, money_places: 2, mode: half_away_from_zero}

  # ---- Usage ----
  estimates:
    from: 2012-09-01
    assumed: Leaf 127.32 says that the Company estimates, but not how.
    value: {method: latest_like_day, lookback_days: 60}
  outage_days: {from: 2012-09-01, value: 30, filed: "127.32"}
  outage_warning_days: {from: 2012-09-01, value: 7, assumed: A week's notice. It moves no money.}
  factor_of_adjustment:
    from: 2012-09-01
    assumed: Leaf 127.32 refers to Rule 10.D.5(b), which is not available.
    value: 1.01

  # ---- Daily cashout ----
  last_nomination_time:
    from: 2012-09-01
    assumed: NAESB's third intraday cycle. It moves no money.
    value: {days_after: 0, at: "20:00"}
  booking_time:
    from: 2012-09-01
    assumed: The time by which Leaf 127.32 makes the day's reads available.
    value: {days_after: 1, at: "14:00"}
  automatic_adjustment:
    from: 2012-09-01
    assumed: Leaf 127.32 names the adjustment without saying what it is.
    value: {account_tolerance: 10%, pool_tolerance: 10%}
  indices:  # each with its other names
    from: 2012-09-01
    assumed: Leaf 127.32 leaves them to the GTOP manual. These are the two of Leaf 127.35.
    value: {niagara: [], dominion_south: [eastern_gas_south]}
  variable_transportation:  # $/Dth
    from: 2012-09-01
    assumed: Leaf 127.32 leaves it to the GTOP manual.
    value: 0.25
  tier_pricing: {from: 2012-09-01, value: marginal, assumed: Each slice pays its own tier's price.}
  tier_basis: {from: 2012-09-01, value: usage, assumed: Tiers are shares of adjusted usage.}

  # Unless it says otherwise, a price is the mean of the indices' midpoints.
  normal_deficiency:
    from: 2012-09-01
    assumed: Leaf 127.32 ends after the first tier. The factor is National Fuel's (Pennsylvania), from a monthly table with other bands.
    value:
      - {up_to: 10%, price: {transportation: before_multiplier}, filed: "127.32"}
      - {up_to: 15%, price: {transportation: before_multiplier, multiplier: 110%}}
      - {up_to: 20%, price: {transportation: before_multiplier, multiplier: 115%}}
      - {price: {transportation: before_multiplier, multiplier: 140%}}
  normal_surplus:
    from: 2012-09-01
    assumed: The leaf is not available. The factor is National Fuel's (Pennsylvania), from a monthly table with other bands.
    value:
      - {up_to: 10%, price: {transportation: before_multiplier}}
      - {up_to: 15%, price: {transportation: before_multiplier, multiplier: 90%}}
      - {up_to: 20%, price: {transportation: before_multiplier, multiplier: 85%}}
      - {price: {transportation: before_multiplier, multiplier: 60%}}
  type_i_deficiency: {from: 2012-09-01, value: as_normal, assumed: The leaf is not available.}
  type_i_surplus: {from: 2012-09-01, value: as_normal, assumed: The leaf is not available.}
  type_ii_deficiency:
    from: 2012-09-01
    assumed: Mirrors the filed surplus table.
    value:
      - {up_to: 10%, price: {of: highest, quote: midpoint}}
      - {price: {of: highest, quote: high, multiplier: 150%}}
  type_ii_surplus:
    from: 2012-09-01
    filed: "127.35"
    value:
      - {up_to: 10%, price: {of: lowest, quote: midpoint}}
      - {price: {of: lowest, quote: low, multiplier: 50%}}

  # ---- Trading and the month-end cashout ----
  trading_deadline: {from: 2012-09-01, value: {business_day: 4, at: "16:00"}, filed: "127.35"}
  month_end_tier:
    from: 2012-09-01
    assumed: Leaf 127.35 averages the daily prices without naming a tier. OFO days count too.
    value: 1

  # ---- Special meter read fee ----
  special_read_fee:  # $ a point and day
    from: 2012-09-01
    assumed: Leaf 127.32 refers to the Special Services Statement, which is not available.
    value: 25
  amr_read_deadline: {from: 2012-09-01, value: {days_after: 1, at: "14:00"}, filed: "127.32"}
  manual_read_deadline: {from: 2012-09-01, value: {days_after: 1, at: "10:00"}, filed: "127.32"}
  read_grace_days:
    from: 2012-09-01
    assumed: The read that is due is that of the gas day just ending.
    value: 0

  # ---- Pipeline penalties ----
  penalty_directions:
    from: 2012-09-01
    assumed: Leaf 127.35 files a surplus's share. The deficiency side and shares by imbalance are not.
    value: [surplus, deficiency]

  # ---- Balancing charge ----
  tolerance_band: {from: 2012-09-01, value: 10%, assumed: Leaf 137 uses the band without stating it.}
  deliverability_portions:  # design day x tolerance band x rate / annual therms
    from: 2012-09-01
    filed: "137"
    value: [ftnngss_deliverability, gss_deliverability]
  cost_portions:  # cost / annual therms
    from: 2012-09-01
    assumed: Leaf 137 names these portions, but their formulas are on the next leaf.
    value: [gss_capacity, ftnn_capacity, administration]

  # ---- PSC transition cost surcharge ----
  transition_surcharge:
    from: 2012-09-01
    assumed: Leaf 141 files the capacity cost. Adding ANR storage and dividing by all sales is not.
    value: on
  transition_conversion_date: {from: 2012-09-01, value: 1996-11-01, filed: "141"}
