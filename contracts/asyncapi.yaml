# Generated from citygate_contracts by `make contracts`.
asyncapi: 3.0.0
info:
  title: Citygate
  version: 1.0.0
  description: Gas balancing settlement. Addresses may have a topic prefix.
defaultContentType: application/json
servers:
  local:
    host: 127.0.0.1:9092
    protocol: kafka
channels:
  gas.enrollments:
    address: gas.enrollments
    description: Puts a service point in an account from a gas day on.
    messages:
      Enrollment:
        payload:
          $ref: ./schemas/enrollments.json
  gas.meter-reads:
    address: gas.meter-reads
    description: A service point's usage on one gas day.
    messages:
      MeterRead:
        payload:
          $ref: ./schemas/meter-reads.json
  gas.interval-reads:
    address: gas.interval-reads
    description: Usage from `start` up to `end`. Intervals that tile a gas day become
      its `amr` read.
    messages:
      IntervalRead:
        payload:
          $ref: ./schemas/interval-reads.json
  gas.register-reads:
    address: gas.register-reads
    description: A meter's cumulative reading. Usage is the difference between two
      of them.
    messages:
      RegisterRead:
        payload:
          $ref: ./schemas/register-reads.json
  gas.nominations:
    address: gas.nominations
    description: The whole day's confirmed delivery at one citygate, as of one cycle.
    messages:
      Nomination:
        payload:
          $ref: ./schemas/nominations.json
  gas.index-prices:
    address: gas.index-prices
    description: A published index's prices for a run of gas days.
    messages:
      IndexPrice:
        payload:
          $ref: ./schemas/index-prices.json
  gas.ofo-notices:
    address: gas.ofo-notices
    description: An operational flow order. Its last three fields count only if the
      tariff asks for them.
    messages:
      OfoNotice:
        payload:
          $ref: ./schemas/ofo-notices.json
  gas.pipeline-penalties:
    address: gas.pipeline-penalties
    description: A penalty that an upstream pipeline charged the Company.
    messages:
      PipelinePenalty:
        payload:
          $ref: ./schemas/pipeline-penalties.json
  gas.waivers:
    address: gas.waivers
    description: Relief for one account and gas day, for a meter error.
    messages:
      Waiver:
        payload:
          $ref: ./schemas/waivers.json
  gas.balancing-costs:
    address: gas.balancing-costs
    description: The figures behind a month's balancing charge (Leaf 137).
    messages:
      BalancingCosts:
        payload:
          $ref: ./schemas/balancing-costs.json
  gas.transition-costs:
    address: gas.transition-costs
    description: The figures behind a month's PSC transition cost surcharge (Leaf
      141).
    messages:
      TransitionCosts:
        payload:
          $ref: ./schemas/transition-costs.json
  gas.capacity-customers:
    address: gas.capacity-customers
    description: A customer served by an ESCO, whose capacity may count in Leaf 141's
      `tcap`.
    messages:
      CapacityCustomer:
        payload:
          $ref: ./schemas/capacity-customers.json
  gas.trades:
    address: gas.trades
    description: Moves therms from the seller's monthly balance to the buyer's.
    messages:
      Trade:
        payload:
          $ref: ./schemas/trades.json
  gas.clock:
    address: gas.clock
    description: Moves a manual clock. It never goes back and never passes wall time.
    messages:
      ClockTick:
        payload:
          $ref: ./schemas/clock.json
  gas.settlements:
    address: gas.settlements
    description: Restates one line. Drop repeated `event_id`s, then add up `delta`.
    messages:
      LedgerEntry:
        payload:
          $ref: ./schemas/settlements.json
  gas.fees:
    address: gas.fees
    description: Restates one line. Drop repeated `event_id`s, then add up `delta`.
    messages:
      LedgerEntry:
        payload:
          $ref: ./schemas/fees.json
  gas.cashouts:
    address: gas.cashouts
    description: An account's gas day as it stands. Imbalance above zero is a surplus.
    messages:
      Cashout:
        payload:
          $ref: ./schemas/cashouts.json
  gas.balances:
    address: gas.balances
    description: 'An account''s running monthly balance: carried, plus bought, less
      sold.'
    messages:
      Balance:
        payload:
          $ref: ./schemas/balances.json
  gas.trade-decisions:
    address: gas.trade-decisions
    description: What became of a trade. Only `void` ever follows another decision.
    messages:
      TradeDecision:
        payload:
          $ref: ./schemas/trade-decisions.json
  gas.ops.alerts:
    address: gas.ops.alerts
    description: Something that needs a person. It is raised once, and cleared when
      the cause is gone.
    messages:
      Alert:
        payload:
          $ref: ./schemas/ops.alerts.json
  gas.ops.dead-letters:
    address: gas.ops.dead-letters
    description: A record that could not be accepted. It may be delivered again, with
      the same id.
    messages:
      DeadLetter:
        payload:
          $ref: ./schemas/ops.dead-letters.json
  gas.ops.status:
    address: gas.ops.status
    description: One worker's sign of life.
    messages:
      Heartbeat:
        payload:
          $ref: ./schemas/ops.status.json
  gas.statements:
    address: gas.statements
    description: One account's bill for a closed month. Every ledger entry is on exactly
      one.
    messages:
      IssuedStatement:
        payload:
          $ref: ./schemas/statements.json
operations:
  gas.enrollments:
    action: receive
    channel:
      $ref: '#/channels/gas.enrollments'
  gas.meter-reads:
    action: receive
    channel:
      $ref: '#/channels/gas.meter-reads'
  gas.interval-reads:
    action: receive
    channel:
      $ref: '#/channels/gas.interval-reads'
  gas.register-reads:
    action: receive
    channel:
      $ref: '#/channels/gas.register-reads'
  gas.nominations:
    action: receive
    channel:
      $ref: '#/channels/gas.nominations'
  gas.index-prices:
    action: receive
    channel:
      $ref: '#/channels/gas.index-prices'
  gas.ofo-notices:
    action: receive
    channel:
      $ref: '#/channels/gas.ofo-notices'
  gas.pipeline-penalties:
    action: receive
    channel:
      $ref: '#/channels/gas.pipeline-penalties'
  gas.waivers:
    action: receive
    channel:
      $ref: '#/channels/gas.waivers'
  gas.balancing-costs:
    action: receive
    channel:
      $ref: '#/channels/gas.balancing-costs'
  gas.transition-costs:
    action: receive
    channel:
      $ref: '#/channels/gas.transition-costs'
  gas.capacity-customers:
    action: receive
    channel:
      $ref: '#/channels/gas.capacity-customers'
  gas.trades:
    action: receive
    channel:
      $ref: '#/channels/gas.trades'
  gas.clock:
    action: receive
    channel:
      $ref: '#/channels/gas.clock'
  gas.settlements:
    action: send
    channel:
      $ref: '#/channels/gas.settlements'
  gas.fees:
    action: send
    channel:
      $ref: '#/channels/gas.fees'
  gas.cashouts:
    action: send
    channel:
      $ref: '#/channels/gas.cashouts'
  gas.balances:
    action: send
    channel:
      $ref: '#/channels/gas.balances'
  gas.trade-decisions:
    action: send
    channel:
      $ref: '#/channels/gas.trade-decisions'
  gas.ops.alerts:
    action: send
    channel:
      $ref: '#/channels/gas.ops.alerts'
  gas.ops.dead-letters:
    action: send
    channel:
      $ref: '#/channels/gas.ops.dead-letters'
  gas.ops.status:
    action: send
    channel:
      $ref: '#/channels/gas.ops.status'
  gas.statements:
    action: send
    channel:
      $ref: '#/channels/gas.statements'
