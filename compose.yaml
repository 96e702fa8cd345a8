# The service with its dashboard. docs/how-to/docker.md says what to put into config/.
services:
  zerocast:
    build: .
    image: zerocast
    command:
      - live
      - --config=/etc/zerocast/zerocast.toml
      - --state=/var/lib/zerocast
      - --publish=tcp://0.0.0.0:5556
      - --http=0.0.0.0:8080
    environment:
      ZEROCAST_HTTP_TOKEN: ${ZEROCAST_HTTP_TOKEN:?the dashboard and the API need a token}
    # Both are open to this machine alone.
    ports:
      - 127.0.0.1:5556:5556
      - 127.0.0.1:8080:8080
    extra_hosts:
      - host.docker.internal:host-gateway
    volumes:
      # A folder, because a file that is mounted alone does not follow an editor's saves.
      - ./config:/etc/zerocast:ro
      - state:/var/lib/zerocast
      - compiled:/var/cache/zerocast
    healthcheck:
      test: [CMD, zerocast, status, /var/lib/zerocast]
      interval: 1m
      timeout: 30s
      start_period: 5m
    restart: unless-stopped
    # A clean stop writes a snapshot, which for many symbols takes longer than the default.
    stop_grace_period: 2m
    init: true
    mem_limit: 4g
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  state:
  compiled:
