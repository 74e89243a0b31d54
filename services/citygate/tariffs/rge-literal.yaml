# Leaf 127.32 read literally: every imbalance is cashed out on its day, so nothing is carried and
# there is nothing to trade or to cash out at the month's end.
name: RG&E Daily Balancing Service, every imbalance cashed out daily
based_on: rge

values:
  automatic_adjustment:
    from: 2012-09-01
    assumed: Leaf 127.32 makes the whole difference subject to a daily cashout.
    value: off
