# knockon on Kafka with a simulated railway, nightly retraining and monitoring: docker compose up --build
# Every port is published on this machine's loopback only. docs/operations.md says what to change for real use.

x-knockon: &knockon
  build: {context: ., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  volumes: ["data:/data"] # the first container fills it from the image, so the others wait for that one
  init: true

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://localhost:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    ports: ["127.0.0.1:9092:9092"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      retries: 10

  knockon:
    <<: *knockon
    command: [knockon, serve]
    environment:
      KNOCKON_KAFKA: kafka:19092
      KNOCKON_PARTITIONS: ${KNOCKON_PARTITIONS:-1}
      KNOCKON_API_TOKEN: ${KNOCKON_API_TOKEN:-} # Prometheus then needs it too: see deploy/prometheus/prometheus.yml
      KNOCKON_WEBHOOK_URL: ${KNOCKON_WEBHOOK_URL:-}
      KNOCKON_WEBHOOK_SECRET: ${KNOCKON_WEBHOOK_SECRET:-}
      KNOCKON_WEBHOOK_FORMAT: ${KNOCKON_WEBHOOK_FORMAT:-}
      KNOCKON_WEBHOOK_KINDS: ${KNOCKON_WEBHOOK_KINDS:-}
      KNOCKON_WEBHOOK_LINES: ${KNOCKON_WEBHOOK_LINES:-}
      KNOCKON_WEBHOOK_STATIONS: ${KNOCKON_WEBHOOK_STATIONS:-}
    ports: ["127.0.0.1:8000:8000"] # remove this to run several
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 30s
      start_period: 60s

  simulated-feed:
    <<: *knockon
    command: [knockon-simulated-feed]
    environment:
      KNOCKON_KAFKA: kafka:19092
      KNOCKON_PARTITIONS: ${KNOCKON_PARTITIONS:-1} # whichever of the two comes first makes the topic
    depends_on:
      kafka: {condition: service_healthy}
      knockon: {condition: service_started}

  nightly:
    <<: *knockon
    command: [knockon-nightly]
    depends_on:
      knockon: {condition: service_started}
    environment:
      RETRAIN_AT: ${RETRAIN_AT:-03:30}
      TZ: ${TZ:-UTC}
    cpu_shares: 128 # niceness counts only within a container

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: ${GRAFANA_ANONYMOUS:-true}
      GF_AUTH_DISABLE_LOGIN_FORM: ${GRAFANA_ANONYMOUS:-true}
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:-}
      GF_AUTH_BASIC_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/knockon.json
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  data:
  kafka:
  prometheus:
