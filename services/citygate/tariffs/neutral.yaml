# A base for any utility's tariff: plain monthly balancing on one index, with no fees.
#
# Every day's imbalance is carried, and what is left after trading is cashed out at the month's
# mean midpoint. No value here is filed anywhere. Write `based_on: neutral`, and give your own.
name: Plain monthly balancing

values:
  # ---- Days and rounding ----
  time_zone: {from: 2000-01-01, value: America/New_York, assumed: Eastern time.}
  gas_day_start: {from: 2000-01-01, value: "10:00", assumed: The NAESB gas day.}
  holidays:
    from: 2000-01-01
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
    from: 2000-01-01
    assumed: A usual way to round.
    value: {therm_places: 3, rate_places: 6, money_places: 2, mode: half_away_from_zero}

  # ---- Usage ----
  estimates:
    from: 2000-01-01
    assumed: A simple way to estimate.
    value: {method: latest_like_day, lookback_days: 60}
  outage_days: {from: 2000-01-01, value: 30, assumed: It moves no money.}
  outage_warning_days: {from: 2000-01-01, value: 7, assumed: It moves no money.}
  factor_of_adjustment: {from: 2000-01-01, value: 1, assumed: No gas is taken to be lost.}
  amr_read_deadline:
    from: 2000-01-01
    assumed: A read is on time if it comes before its day is booked.
    value: {days_after: 1, at: "14:00"}
  manual_read_deadline:
    from: 2000-01-01
    assumed: The end of the gas day.
    value: {days_after: 1, at: "10:00"}
  read_grace_days: {from: 2000-01-01, value: 0, assumed: No days of grace.}

  # ---- Each day ----
  last_nomination_time:
    from: 2000-01-01
    assumed: NAESB's third intraday cycle. It moves no money.
    value: {days_after: 0, at: "20:00"}
  booking_time:
    from: 2000-01-01
    assumed: Four hours after the gas day ends.
    value: {days_after: 1, at: "14:00"}
  indices: {from: 2000-01-01, value: {hub: []}, assumed: One index stands in for the utility's own.}
  variable_transportation: {from: 2000-01-01, value: 0, assumed: Nothing is added to the index.}
  automatic_adjustment: {from: 2000-01-01, value: off, assumed: The tables alone decide.}
  tolerance_band: {from: 2000-01-01, value: 10%, assumed: A scale for the console's shading.}
  tier_pricing: {from: 2000-01-01, value: marginal, assumed: Each slice pays its own tier's price.}
  tier_basis: {from: 2000-01-01, value: usage, assumed: Tiers are shares of adjusted usage.}
  normal_deficiency: {from: 2000-01-01, value: carried, assumed: Balancing is monthly.}
  normal_surplus: {from: 2000-01-01, value: carried, assumed: Balancing is monthly.}
  type_i_deficiency: {from: 2000-01-01, value: as_normal, assumed: An OFO moves no gas.}
  type_i_surplus: {from: 2000-01-01, value: as_normal, assumed: An OFO moves no gas.}
  type_ii_deficiency: {from: 2000-01-01, value: as_normal, assumed: An OFO moves no gas.}
  type_ii_surplus: {from: 2000-01-01, value: as_normal, assumed: An OFO moves no gas.}

  # ---- Trading and the month-end cashout ----
  trading_deadline:
    from: 2000-01-01
    assumed: A few days in which to trade.
    value: {business_day: 4, at: "16:00"}
  month_end_tier:
    from: 2000-01-01
    assumed: It counts only where a month-end table is as_daily.
    value: 1
  month_end_deficiency:
    from: 2000-01-01
    assumed: The whole balance is cashed out at the market's mean.
    value:
      - {price: {over_month: mean}}
  month_end_surplus:
    from: 2000-01-01
    assumed: The whole balance is cashed out at the market's mean.
    value:
      - {price: {over_month: mean}}
