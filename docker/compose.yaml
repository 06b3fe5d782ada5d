# The server does not start without a token. In this folder:
#   docker compose run --rm server token create admin --roles produce,edit,control
#   docker compose up -d
name: cellwire

services:
  server:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: cellwire
    # The image is only ever built here; one of this name elsewhere is a stranger's.
    pull_policy: build
    # As process 1, Node would ignore a signal that it has no handler for.
    init: true
    restart: unless-stopped
    stop_grace_period: 15s
    ports:
      - "${CELLWIRE_PUBLISH:-127.0.0.1:8765}:8765"
    volumes:
      - data:/srv/cellwire-data
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
