# A made-up utility whose OFO notices set their own penalty. No value here is filed anywhere.
name: Example utility with staged OFO penalties
based_on: neutral

values:
  ofo_penalty:
    from: 2000-01-01
    assumed: An example.
    value:
      band: {greater_of: [10%, 500 Dth]}
      exempt_up_to: 1000 Dth
      price:
        greater_of:
          - {fixed: 5}
          - {quote: high, multiplier: 150%}

  # A notice's `tolerance` replaces the 10% above, and its `penalty_per_dth` the fixed $5.
  notice_fields:
    from: 2000-01-01
    assumed: An example.
    value: [tolerance, penalty_per_dth, account_id]
