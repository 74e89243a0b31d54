# A made-up utility that balances monthly, in tiers. No value here is filed anywhere.
name: Example utility with monthly tiers
based_on: neutral

values:
  tier_basis: {from: 2000-01-01, value: deliveries, assumed: An example.}
  tolerance_band: {from: 2000-01-01, value: 5%, assumed: A scale for the console's shading.}

  # A tier never ends before the one below it, so a small account has no second tier.
  month_end_deficiency:
    from: 2000-01-01
    assumed: An example.
    value:
      - {up_to: {greater_of: [5%, 1000 Dth]}, price: {over_month: mean}}
      - {up_to: 10%, price: {over_month: highest, multiplier: 115%}}
      - {price: {over_month: highest, multiplier: 130%}}
  month_end_surplus:
    from: 2000-01-01
    assumed: An example.
    value:
      - {up_to: {greater_of: [5%, 1000 Dth]}, price: {over_month: mean}}
      - {up_to: 10%, price: {over_month: lowest, multiplier: 85%}}
      - {price: {over_month: lowest, multiplier: 70%}}
  month_end_pool_tolerance: {from: 2000-01-01, value: 2%, assumed: An example.}
