# Dagster's daemon and UI for one pipeline: see docs/how-to/containers.md.
# The commands and health checks have been tested outside a container, but not under a container engine.
name: slackwater

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Taken from the shell, or from a file .env beside this one.
  environment:
    - SLACKWATER_WEBHOOK_URL
    - SLACKWATER_DATABASE_URL
  volumes:
    # slackwater.toml, and the files that it names.
    - type: bind
      source: ${SLACKWATER_PROJECT:?Set it to the folder that holds slackwater.toml}
      target: /project
      read_only: true
    # The output folder, with Dagster's home in it.
    - data:/data
    # Shared, since the UI cancels a run through a socket that the daemon keeps here.
    - temporary:/tmp
  # The compiled methods are copied here from the read-only package.
  tmpfs: ["/home/slackwater:uid=10001,mode=700"]

x-health: &health
  interval: 1m
  timeout: 30s
  start_period: 2m

services:
  daemon:
    <<: *service
    command: [slackwater, ui, /project/slackwater.toml, --out, /data, --only, daemon]
    healthcheck:
      <<: *health
      test: [CMD, env, DAGSTER_HOME=/data/dagster, dagster-daemon, liveness-check]

  ui:
    <<: *service
    command: [slackwater, ui, /project/slackwater.toml, --out, /data, --only, webserver, --host, 0.0.0.0, --port, "3000"]
    # The UI has no login, so it is published on the host's loopback alone.
    ports: ["127.0.0.1:3000:3000"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:3000/server_info')"]

volumes:
  data:
  temporary:
