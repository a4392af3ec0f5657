# Three banks, on PostgreSQL, MariaDB and SQLite, with an agent each and two coordinators.
# Run deploy/make-secrets.sh first. See docs/how-to/deploy.md.

x-mongrel: &mongrel
  image: mongrel-bank
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

x-server: &server
  <<: *mongrel
  restart: unless-stopped
  # Above drainMs, with time left to close.
  stop_grace_period: 30s

x-built: &built
  image: { condition: service_completed_successfully }

x-health: &health
  interval: 10s
  timeout: 8s
  retries: 3
  start_period: 60s

# All that it takes to be a coordinator's or an agent's caller.
x-caller: &caller
  STATE_PASSWORD: ${STATE_PASSWORD:?run deploy/make-secrets.sh}
  CLIENT_TOKEN: ${CLIENT_TOKEN:?run deploy/make-secrets.sh}
  COORDINATOR_CERT: ${COORDINATOR_CERT:?run deploy/make-secrets.sh}
  EAST_TOKEN: ${EAST_TOKEN:?run deploy/make-secrets.sh}
  EAST_CERT: ${EAST_CERT:?run deploy/make-secrets.sh}
  WEST_TOKEN: ${WEST_TOKEN:?run deploy/make-secrets.sh}
  WEST_CERT: ${WEST_CERT:?run deploy/make-secrets.sh}
  NORTH_TOKEN: ${NORTH_TOKEN:?run deploy/make-secrets.sh}
  NORTH_CERT: ${NORTH_CERT:?run deploy/make-secrets.sh}

x-coordinator: &coordinator
  <<: *server
  command: [coordinator]
  environment:
    <<: *caller
    READER_TOKEN: ${READER_TOKEN:?run deploy/make-secrets.sh}
    COORDINATOR_KEY: ${COORDINATOR_KEY:?run deploy/make-secrets.sh}
  networks: [clients, agents, postgres]
  depends_on:
    postgres: { condition: service_healthy }
    # An agent with a new log may not be healthy until a coordinator has attached to it.
    agent-east: { condition: service_started }
    agent-west: { condition: service_started }
    agent-north: { condition: service_started }
  healthcheck:
    <<: *health
    test: [CMD, mongrel, health]

services:
  # Builds the one image that all of Mongrel's services run, `admin` too, and ends. They wait for it.
  image:
    <<: *mongrel
    build:
      context: .
      target: bank
    command: [--version]
    network_mode: none

  postgres:
    image: postgres:17
    command: [postgres, -c, max_prepared_transactions=32]
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-secrets.sh}
      EAST_PASSWORD: ${EAST_PASSWORD:?run deploy/make-secrets.sh}
      STATE_PASSWORD: ${STATE_PASSWORD:?run deploy/make-secrets.sh}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./deploy/postgres.sql:/docker-entrypoint-initdb.d/mongrel.sql:ro
    networks: [postgres]
    restart: unless-stopped
    stop_grace_period: 60s
    healthcheck:
      <<: *health
      # Over TCP, which stays closed until the first start's script has run.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=postgres]

  mariadb:
    image: mariadb:10.11
    command: [mariadbd, --innodb-flush-log-at-trx-commit=1, --skip-name-resolve]
    environment:
      MARIADB_ROOT_HOST: localhost
      MARIADB_ROOT_PASSWORD: ${MARIADB_ROOT_PASSWORD:?run deploy/make-secrets.sh}
      MARIADB_USER: west_agent
      MARIADB_PASSWORD: ${WEST_PASSWORD:?run deploy/make-secrets.sh}
    volumes:
      - mariadb:/var/lib/mysql
      - ./deploy/mariadb.sql:/docker-entrypoint-initdb.d/mongrel.sql:ro
    networks: [mariadb]
    restart: unless-stopped
    stop_grace_period: 60s
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - >-
          MYSQL_PWD="$$MARIADB_PASSWORD" mariadb --no-defaults --host=127.0.0.1 --port=3306
          --user="$$MARIADB_USER" --execute='SELECT 1' west

  create-north:
    <<: *mongrel
    entrypoint: [node]
    command: [create-north.mjs]
    volumes:
      - north:/srv/project/data
    network_mode: none
    depends_on: *built

  agent-east:
    <<: *server
    command: [agent, east]
    environment:
      EAST_PASSWORD: ${EAST_PASSWORD:?run deploy/make-secrets.sh}
      EAST_TOKEN: ${EAST_TOKEN:?run deploy/make-secrets.sh}
      EAST_CERT: ${EAST_CERT:?run deploy/make-secrets.sh}
      EAST_KEY: ${EAST_KEY:?run deploy/make-secrets.sh}
    volumes:
      - east-log:/srv/project/.mongrel/agents/east
    networks: [agents, postgres]
    depends_on:
      <<: *built
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, mongrel, health, east]

  agent-west:
    <<: *server
    command: [agent, west]
    environment:
      WEST_PASSWORD: ${WEST_PASSWORD:?run deploy/make-secrets.sh}
      WEST_TOKEN: ${WEST_TOKEN:?run deploy/make-secrets.sh}
      WEST_CERT: ${WEST_CERT:?run deploy/make-secrets.sh}
      WEST_KEY: ${WEST_KEY:?run deploy/make-secrets.sh}
    volumes:
      - west-log:/srv/project/.mongrel/agents/west
    networks: [agents, mariadb]
    depends_on:
      <<: *built
      mariadb: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, mongrel, health, west]

  agent-north:
    <<: *server
    command: [agent, north]
    environment:
      NORTH_TOKEN: ${NORTH_TOKEN:?run deploy/make-secrets.sh}
      NORTH_CERT: ${NORTH_CERT:?run deploy/make-secrets.sh}
      NORTH_KEY: ${NORTH_KEY:?run deploy/make-secrets.sh}
    volumes:
      - north-log:/srv/project/.mongrel/agents/north
      - north:/srv/project/data
    networks: [agents]
    depends_on:
      create-north: { condition: service_completed_successfully }
    healthcheck:
      <<: *health
      test: [CMD, mongrel, health, north]

  coordinator-1:
    <<: *coordinator
    hostname: coordinator-1
    ports: ['127.0.0.1:7400:7400', '127.0.0.1:7480:7480']

  coordinator-2:
    <<: *coordinator
    hostname: coordinator-2
    ports: ['127.0.0.1:7410:7400', '127.0.0.1:7490:7480']

  # For one command at a time: docker compose run --rm admin doctor
  admin:
    <<: *mongrel
    profiles: [admin]
    command: [doctor]
    environment:
      <<: *caller
      EAST_PASSWORD: ${EAST_PASSWORD:?run deploy/make-secrets.sh}
      WEST_PASSWORD: ${WEST_PASSWORD:?run deploy/make-secrets.sh}
    volumes:
      - east-log:/srv/project/.mongrel/agents/east
      - west-log:/srv/project/.mongrel/agents/west
      - north-log:/srv/project/.mongrel/agents/north
      - north:/srv/project/data
      - backups:/srv/project/backups
    networks: [agents, postgres, mariadb]
    depends_on: *built

networks:
  clients: {}
  agents: { internal: true }
  postgres: { internal: true }
  mariadb: { internal: true }

volumes:
  postgres: {}
  mariadb: {}
  north: {}
  east-log: {}
  west-log: {}
  north-log: {}
  backups: {}
