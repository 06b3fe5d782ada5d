# A server, workers, a relay and NATS. In this folder:
#   export NATS_PASSWORD=$(openssl rand -hex 24) COMPOSE_FILE=compose.cluster.yaml
#   docker compose run --rm --no-deps server token create microscope --roles produce,edit,control
#   docker compose run --rm --no-deps relay token create guest
#   docker compose up -d --scale worker=4
name: cellwire-cluster

x-cellwire: &cellwire
  build:
    context: ..
    dockerfile: docker/Dockerfile
  image: cellwire
  # The image is only ever built here; one of this name elsewhere is a stranger's.
  pull_policy: build
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  depends_on: [nats]
  environment:
    CELLWIRE_NATS: nats://cellwire:${NATS_PASSWORD:?set NATS_PASSWORD}@nats:4222
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  # Its port is not published: give it TLS before workers or relays on other machines use it.
  nats:
    image: nats:2.9-alpine
    command:
      [--jetstream, --store_dir, /data, --user, cellwire, --pass, "${NATS_PASSWORD:?set NATS_PASSWORD}"]
    restart: unless-stopped
    volumes:
      - nats:/data

  server:
    <<: *cellwire
    ports:
      - "${CELLWIRE_PUBLISH:-127.0.0.1:8765}:8765"
    volumes:
      - data:/srv/cellwire-data

  worker:
    <<: *cellwire
    command: [worker, --log, json]
    # A worker has no port to ask.
    healthcheck:
      disable: true
    deploy:
      replicas: 2

  relay:
    <<: *cellwire
    command: [relay, --host, 0.0.0.0, --port, "8765", --data, /srv/cellwire-data, --log, json]
    ports:
      - "${CELLWIRE_RELAY_PUBLISH:-127.0.0.1:8766}:8765"
    volumes:
      - relay:/srv/cellwire-data

volumes:
  data:
  relay:
  nats:
