# Kafka, Redis and one container for each service, reachable from this machine only.
#
#   export CITYGATE_CONSOLE_TOKENS="$(openssl rand -hex 16)=operator"
#   docker compose up --build --wait
#   CITYGATE_KAFKA=127.0.0.1:9092 CITYGATE_REDIS=redis://127.0.0.1:6399/0 citygate status
#
# With `--profile prometheus` before `up`, Prometheus runs too, at http://127.0.0.1:9090.
name: citygate

x-environment: &environment
  CITYGATE_KAFKA: kafka:19092
  CITYGATE_REDIS: redis://redis:6379/0
  # So that Prometheus can reach /metrics. Only the console's port is published.
  CITYGATE_HTTP_HOST: 0.0.0.0
  CITYGATE_HTTP_PORT: "8400"
  CITYGATE_STARTUP_SECONDS: "120"
  # Empty means unset.
  CITYGATE_CLOCK: ${CITYGATE_CLOCK:-}
  CITYGATE_FIRST_GAS_DAY: ${CITYGATE_FIRST_GAS_DAY:-}

x-service: &service
  image: citygate:local
  pull_policy: never
  environment: *environment
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
  healthcheck:
    # /readyz fails whenever /healthz does, and also while a server is out of reach.
    test:
      - CMD
      - python
      - -c
      - >-
        import http.client, sys;
        service = http.client.HTTPConnection("127.0.0.1", 8400, timeout=4);
        service.request("GET", "/readyz");
        sys.exit(service.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    retries: 3
    start_period: 60s

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka-data:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      # Containers and the host know the broker by different names, so each has a listener.
      KAFKA_LISTENERS: SERVICES://:19092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "127.0.0.1:9092", --list]
      interval: 15s
      timeout: 15s
      retries: 5
      start_period: 60s

  redis:
    image: redis:8.2-alpine
    restart: unless-stopped
    ports: ["127.0.0.1:6399:6379"]
    volumes: ["redis-data:/data"]
    command: [
      redis-server,
      --appendonly, "yes",
      --appendfsync, always,
      --maxmemory-policy, noeviction,
      --rdbcompression, "no",
      --save, "",
    ]
    healthcheck:
      # redis-cli exits with 0 even when the answer is that the data is still loading.
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 3s
      retries: 5
      start_period: 60s

  metering:
    <<: *service
    command: [citygate, run, metering]

  nominations:
    <<: *service
    command: [citygate, run, nominations]

  prices:
    <<: *service
    command: [citygate, run, prices]

  ofo:
    <<: *service
    command: [citygate, run, ofo]

  reference:
    <<: *service
    command: [citygate, run, reference]

  cashout:
    <<: *service
    command: [citygate, run, cashout]

  settlement:
    <<: *service
    command: [citygate, run, settlement]

  fees:
    <<: *service
    command: [citygate, run, fees]

  clock:
    <<: *service
    command: [citygate, run, clock]

  console:
    <<: *service
    command: [citygate, run, console]
    # Builds the image for all: several builds of one tag would race.
    build:
      context: .
      dockerfile: services/Dockerfile
    ports: ["127.0.0.1:8400:8400"]
    environment:
      <<: *environment
      CITYGATE_CONSOLE_TOKENS: ${CITYGATE_CONSOLE_TOKENS:?set it to TOKEN=operator,TOKEN2=ESCO-A+ESCO-B with tokens of 16 or more characters}
      CITYGATE_CONSOLE_WRITERS: ${CITYGATE_CONSOLE_WRITERS:-}

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [prometheus]
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./docs/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./docs/prometheus-rules.yaml:/etc/prometheus/prometheus-rules.yaml:ro
      - prometheus-data:/prometheus

volumes:
  prometheus-data:
  kafka-data:
  redis-data:
