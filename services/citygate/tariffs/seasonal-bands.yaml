# A made-up utility, to show what a tariff file can say. No value here is filed anywhere.
# The rest is RG&E's, with its fees and leaves. For a utility that has neither, build on `neutral`.
name: Example utility with seasonal bands
based_on: rge

values:
  holidays:
    from: 2012-09-01
    assumed: An example.
    value:
      - January 1
      - last Monday of May
      - July 4
      - first Monday of September
      - fourth Thursday of November
      - day after fourth Thursday of November
      - December 25
  rounding:
    from: 2012-09-01
    assumed: An example.
    value: {therm_places: 1, rate_places: 5, money_places: 2, mode: half_even}
  estimates:
    from: 2012-09-01
    assumed: An example.
    value: {method: scaled_like_days, lookback_days: 60}
  factor_of_adjustment:
    - {from: 2012-09-01, value: 1.012, assumed: An example.}
    - {from: 2024-11-16, value: 1.015, assumed: An example of a later value.}
  automatic_adjustment: {from: 2012-09-01, value: off, assumed: The first tier is carried instead.}
  tier_basis: {from: 2012-09-01, value: deliveries, assumed: An example.}
  tier_pricing:
    - {from: 2012-09-01, months: [11, 12, 1, 2, 3], value: whole_volume, assumed: An example.}
    - {from: 2012-09-01, months: [4, 5, 6, 7, 8, 9, 10], value: marginal, assumed: An example.}

  # A carried tier's price serves only the month-end cashout.
  normal_deficiency:
    - from: 2012-09-01
      months: [11, 12, 1, 2, 3]
      assumed: An example of a winter table.
      value:
        - {up_to: 5%, carried: yes, price: {transportation: after_multiplier}}
        - {up_to: 15%, price: {multiplier: 110%, floor: 4, transportation: after_multiplier}}
        - {price: {of: highest, quote: high, multiplier: 125%, floor: 10, adder: 2.5}}
    - from: 2012-09-01
      months: [4, 5, 6, 7, 8, 9, 10]
      assumed: An example of a summer table.
      value:
        - {up_to: 8%, carried: yes, price: {transportation: after_multiplier}}
        - {price: {multiplier: 110%, floor: 2, transportation: after_multiplier}}
  normal_surplus:
    from: 2012-09-01
    assumed: An example.
    value:
      - {up_to: 5%, carried: yes, price: {indices: [dominion_south]}}
      - {up_to: 10%, price: {indices: [dominion_south], multiplier: 95%}}
      - {price: {of: lowest, quote: low, multiplier: 85%}}
  trading_deadline: {from: 2012-09-01, value: {business_day: 6, at: "17:00"}, assumed: An example.}
  transition_surcharge: {from: 2012-09-01, value: off, assumed: This utility has none.}
